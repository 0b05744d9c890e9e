// ThreadStore: the cost of an append at 100,000 messages against 1,000, and of loading a message at
// 100,000 against 10,000. Each ratio should be about 1.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { memoryStorage, ThreadStore } from 'turnflow';
import { fileStorage } from 'turnflow/fs';

const message = { type: 'assistant', text: 'A reply of an ordinary length. '.repeat(7) };
const folder = mkdtempSync(join(tmpdir(), 'turnflow-bench-'));
const { get, put, append } = memoryStorage();
const storages = { memory: memoryStorage(), 'get, put, append': { get, put, append }, files: fileStorage(folder) };

/** The median time of `work` on each thread, in microseconds. The threads take turns, so that noise is shared. */
async function medians(threads, rounds, work) {
  const times = threads.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [at, thread] of threads.entries()) {
      const started = performance.now();
      await work(String(thread));
      times[at].push((performance.now() - started) * 1000);
    }
  }
  return times.map((each) => each.sort((a, b) => a - b)[rounds >> 1]);
}

function print(name, what, [small, large]) {
  const times = `${small.toFixed(1)} µs and ${large.toFixed(1)} µs`;
  console.log(`${name.padEnd(18)}${what.padEnd(42)}${(large / small).toFixed(2)}×  (${times})`);
}

try {
  for (const [name, storage] of Object.entries(storages)) {
    const store = new ThreadStore({ storage });
    for (const length of [1000, 10_000, 100_000]) {
      for (let stored = 0; stored < length; stored += 1000)
        await store.append(String(length), Array(1000).fill(message));
    }

    // Both sides load and keep 100,000 messages, so that the collector has the same work.
    const load = (id) => Promise.all(Array.from({ length: 100_000 / Number(id) }, () => store.getThread(id)));
    const [small, large] = await medians([10_000, 100_000], 5, load);
    print(name, 'load, per message, 100,000 / 10,000', [small / 100_000, large / 100_000]);
    print(name, 'append, 100,000 / 1,000', await medians([1000, 100_000], 201, (id) => store.append(id, [message])));
    if (storage.readTail) {
      async function first(id) {
        const newStore = new ThreadStore({ storage });
        await newStore.append(id, [message]);
        await newStore.close();
      }
      print(name, "a new store's append, 100,000 / 1,000", await medians([1000, 100_000], 51, first));
    }
    await store.close();
  }
} finally {
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
