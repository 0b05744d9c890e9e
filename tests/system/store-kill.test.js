import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { Runs, ThreadStore } from 'turnflow';
import { fileStorage } from 'turnflow/fs';
import { newFolder } from '../js/support/folders.js';
import { startProcess } from './support/processes.js';

for (const writers of [1, 3]) {
  test(`${writers} writing at a time, processes killed at random moments lose nothing acknowledged`, async (t) => {
    const [folder, notes] = [newFolder(), join(newFolder(), 'notes.jsonl')];
    const lifetimes = fc.sample(fc.noBias(fc.nat(250)), { seed: writers, numRuns: 15 });
    let lives = 0;
    await Promise.all(
      Array.from({ length: writers }, async () => {
        while (lives < lifetimes.length) {
          const life = lives++;
          const writer = startProcess(t, 'thread-writer.js', { folder, notes, name: `w${life}` });
          await writer.next();
          await setTimeout(lifetimes[life]);
          assert.deepEqual(await writer.kill(), [null, 'SIGKILL']);
        }
      }),
    );

    const errors = [];
    const store = new ThreadStore({ storage: fileStorage(folder), onError: (error) => errors.push(error) });
    await store.append('t', [{ id: 'last' }]);
    const stored = (await store.getThread('t')).messages.map((message) => message.id);
    const noted = readFileSync(notes, 'utf8').trim().split('\n').map(JSON.parse);
    assert.equal(new Set(stored).size, stored.length);
    for (const life of lifetimes.keys()) {
      const isOwn = (id) => id.startsWith(`w${life}.`);
      const acknowledged = noted.flatMap((note) => note.ids ?? []).filter(isOwn);
      assert.deepEqual(stored.filter(isOwn).slice(0, acknowledged.length), acknowledged);
    }
    const turns = stored.filter((id) => id.includes('run')).map((id) => id.split('+')[0]);
    assert.equal(turns.filter((turn, at) => turn !== turns[at - 1]).length, new Set(turns).size);
    for (const error of errors) assert.equal(error.code, 'damaged_line');

    // A run that died in the queue had no lock, and is known by its missing heartbeat.
    const runs = new Runs({
      store,
      execute: () => [],
      clock: { now: () => Date.now() + 31_000, setTimeout: globalThis.setTimeout, clearTimeout },
    });
    const completed = new Set(noted.map((note) => note.completed));
    for (const { run } of noted.filter((note) => note.run)) {
      const { status, lastError } = await runs.get(run);
      if (status !== 'completed') assert.deepEqual([lastError?.code, completed.has(run)], ['interrupted', false]);
    }
    assert.equal((await (await runs.start({ threadId: 't', input: [] })).done).status, 'completed');
    t.diagnostic(`${stored.length} messages, ${completed.size - 1} completed runs, ${errors.length} torn lines`);
  });
}
