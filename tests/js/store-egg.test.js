// `OSSAgentStore` of @eggjs/agent-runtime and `ThreadStore` on one storage.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { OSSAgentStore } from '@eggjs/agent-runtime';
import { memoryStorage, Runs } from 'turnflow';
import { settle } from './support/clock.js';
import { assistant, failing, faulty, gate, keysOf, kinds, linesKey, open, texts, user } from './support/store.js';

function both(storage, prefix) {
  const egg = new OSSAgentStore({ client: storage, prefix });
  const eggRead = async (id, options) => texts((await egg.getThread(id, options)).messages);
  return { ...open({ storage, prefix }), egg, eggRead };
}

for (const [kind, strip] of Object.entries(kinds)) {
  for (const creator of ['egg', 'store']) {
    test(`each reads and extends a thread that ${creator} created, with ${kind}`, async () => {
      const { store, egg, read, eggRead, errors } = both(strip(memoryStorage()), 'tenant');
      const metadata = { title: 'Plans' };
      const { id, createdAt } = await (creator === 'egg'
        ? egg.createThread(metadata)
        : store.createThread({ metadata }));
      const expected = [];
      for (let round = 0; round < 3; round++) {
        await egg.appendMessages(id, [user('same'), { type: 'system' }]);
        await store.append(id, [assistant(round), { type: 'result' }]);
        expected.push('same', round);
        assert.deepEqual([await read(id), await eggRead(id)], [expected, expected]);
      }
      for (const thread of [await store.getThread(id), await egg.getThread(id)]) {
        assert.deepEqual(
          [thread.id, thread.object, thread.metadata, thread.createdAt],
          [id, 'thread', metadata, createdAt],
        );
      }
      assert.deepEqual(errors, []);
    });
  }
}

test('its reader gets each message once after torn and ambiguous appends', async () => {
  const { storage, faults } = faulty(kinds['get, put and append'](memoryStorage()));
  const { store, egg, eggRead } = both(storage);
  const { id } = await egg.createThread();
  await storage.append(linesKey(id), '{"type":"user","text":"torn by a cra');
  for (const [text, cut] of Object.entries({ a: 30, b: -1, c: undefined })) {
    faults.write = failing(/messages/, 1, (body, write) => write(body.slice(0, cut)));
    await store.append(id, [user(text)]);
  }
  await store.append(id, [user('d')]);
  assert.deepEqual(await eggRead(id), ['a', 'b', 'c', 'd']);
});

test('its observer sees a run grow, and each reads the records of the other', async () => {
  const { store, egg, eggRead, clock } = both(memoryStorage());
  const pause = gate();
  const runs = new Runs({
    store,
    async *execute({ isResume }) {
      yield assistant(isResume);
      await pause;
    },
  });
  const { id: threadId } = await egg.createThread();
  await egg.appendMessages(threadId, [user('a')]);
  const run = await runs.start({ threadId, input: [user('b')] });
  await settle();
  assert.deepEqual(await eggRead(threadId), ['a', 'b', true]);
  assert.equal((await egg.getRun(run.id)).status, 'in_progress');
  pause.open();
  await run.done;
  const { turnflow: _, ...record } = await egg.getRun(run.id);
  assert.deepEqual(record, await run.done);

  const theirs = await egg.createRun([user('c')], threadId);
  clock.tick(1e12);
  assert.deepEqual(await runs.get(theirs.id), JSON.parse(JSON.stringify(theirs)));
  await assert.rejects(runs.cancel(theirs.id), { code: 'foreign_run' });
});

test('its threads are listed, and deleted with their runs and index entries', async () => {
  const { store, egg, storage } = both(memoryStorage());
  const { id } = await egg.createThread({ title: 'Plans' });
  await egg.appendMessages(id, [user('a')]);
  await egg.createRun([user('a')], id);
  await egg.awaitPendingWrites();
  const { threads } = await store.listThreads();
  assert.deepEqual(
    threads.map((thread) => [thread.id, thread.metadata.title]),
    [[id, 'Plans']],
  );
  await store.deleteThread(id);
  assert.deepEqual(await keysOf(storage), []);
});
