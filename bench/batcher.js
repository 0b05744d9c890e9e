// The time per message through the Batcher, beside `p-queue` with one queue per thread.
// Each thread gets ten messages at once, and each side waits until every message is done.

import assert from 'node:assert/strict';
import PQueue from 'p-queue';
import { Batcher } from 'turnflow';
import { compare } from './support/compare.js';

const PER_THREAD = 10;
const text = 'Could you look at the failing build?';

async function sendAll(threads, send) {
  const done = [];
  for (let n = 0; n < PER_THREAD; n++) for (const thread of threads) done.push(send(thread, { text }));
  await Promise.all(done);
}

async function turnflow(threads, mode) {
  let handled = 0;
  const batcher = new Batcher({
    mode,
    async onTurn({ messages }) {
      handled += messages.length;
    },
  });
  await sendAll(threads, (thread, message) => batcher.submit(thread, message).then((receipt) => receipt.done));
  assert.equal(handled, threads.length * PER_THREAD);
}

async function pQueue(threads) {
  let handled = 0;
  const queues = new Map();
  await sendAll(threads, (thread, message) => {
    if (!queues.has(thread))
      queues.set(
        thread,
        new PQueue({ concurrency: 1 }).on('idle', () => queues.delete(thread)),
      );
    return queues.get(thread).add(async () => {
      if (message.text) handled++;
    });
  });
  assert.equal(handled, threads.length * PER_THREAD);
}

for (const [count, rounds] of [
  [10_000, 9],
  [100_000, 3],
]) {
  const threads = Array.from({ length: count }, (_, n) => `thread-${n}`);
  for (const mode of ['batched', 'per-message']) {
    const contenders = { turnflow: () => turnflow(threads, mode), 'p-queue': () => pQueue(threads) };
    await compare(
      `${count.toLocaleString('en')} threads, ${mode}, time per message`,
      count * PER_THREAD,
      contenders,
      rounds,
    );
  }
}
