import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { memoryStorage, Runs, ThreadStore } from 'turnflow';
import { settle } from './support/clock.js';
import { assistant, open, user } from './support/store.js';

setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

async function isCollected(reference) {
  for (let round = 0; round < 10; round++) {
    await settle();
    gc();
  }
  return reference.deref() === undefined;
}

test('a store and its runs that were never closed are collected, even if their storage refers to them', async () => {
  async function writeAndForget() {
    const storage = memoryStorage({ shared: true });
    const store = new ThreadStore({ storage });
    const runs = new Runs({ store, execute: () => [assistant('a')] });
    Object.assign(storage, { store, runs });
    await store.append('t', [user('a')]);
    await (await runs.start({ threadId: 't', input: [] })).done;
    return new WeakRef(storage);
  }
  assert.ok(await isCollected(await writeAndForget()));
});

test('a run that has ended is not kept by its Runs', async () => {
  const { store } = open();
  const runs = new Runs({ store, execute: ({ input }) => input });
  async function runAndForget() {
    const message = user('a');
    await (await runs.start({ input: [message] })).done;
    return new WeakRef(message);
  }
  assert.ok(await isCollected(await runAndForget()));
  await runs.close();
});
