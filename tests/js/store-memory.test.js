import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memoryStorage, Runs, ThreadStore } from 'turnflow';
import { isCollected } from './support/gc.js';
import { assistant, open, user } from './support/store.js';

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
