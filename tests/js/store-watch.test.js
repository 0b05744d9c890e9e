import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memoryStorage } from 'turnflow';
import { settle } from './support/clock.js';
import { collect } from './support/sources.js';
import { faulty, kinds, linesKey, open, texts, user } from './support/store.js';

/** Follows a watch in the background. */
function follow(watch) {
  const seen = [];
  const ended = (async () => {
    for await (const message of watch) seen.push(message.text);
  })();
  return { seen, ended };
}

for (const [kind, strip] of Object.entries(kinds)) {
  test(`a watch yields each new message of any writer once, with ${kind}`, async () => {
    const storage = strip(memoryStorage());
    const { store, clock } = open({ storage });
    await store.append('t', [user('old')]);
    const watch = store.watch('t');
    await store.append('t', [user('own'), { type: 'system', text: 'hidden' }]);
    const { seen, ended } = follow(watch);
    await settle();
    assert.deepEqual(seen, ['own']);
    await open({ storage }).store.append('t', [user('other')]);
    await clock.advance(1000);
    await store.close();
    await ended;
    assert.deepEqual(seen, ['own', 'other']);
    assert.equal(clock.pendingTimers, 0);
  });
}

test('a watch reads only what is new', async () => {
  const inner = memoryStorage();
  const read = [];
  const readFrom = async (...args) => {
    const slice = await inner.readFrom(...args);
    read.push(slice.text);
    return slice;
  };
  await open({ storage: inner }).store.append('t', [user('old')]);
  const { store, clock } = open({ storage: { ...inner, readFrom, get: assert.fail } });
  const { seen } = follow(store.watch('t', { fromStart: true }));
  await settle();
  await inner.append(linesKey('t'), '{"text":"new"}\n');
  await clock.advance(1000);
  assert.deepEqual(seen, ['old', 'new']);
  assert.equal(read.join(''), await inner.get(linesKey('t')));
});

test('a line that arrives in pieces is yielded once, and is no damage', async () => {
  const { store, storage, clock, errors } = open();
  const { seen } = follow(store.watch('t'));
  await settle();
  for (const piece of ['{"te', 'xt":"a"}', '\n{"text"', ':"b"}\n']) {
    await storage.append(linesKey('t'), piece);
    await clock.advance(250);
  }
  assert.deepEqual([seen, errors], [['a', 'b'], []]);
});

test('with change notices a watch needs no timer', async () => {
  const storage = memoryStorage({ shared: true });
  const watch = open({ storage }).store.watch('t');
  const next = watch.next();
  await settle();
  await open({ storage }).store.append('t', [user('a')]);
  assert.deepEqual((await next).value, user('a'));
});

test('a watch outlasts a failing storage, which it reports once', async () => {
  const { storage, faults } = faulty();
  const { store, clock, errors } = open({ storage });
  const { seen } = follow(store.watch('t'));
  await settle();
  faults.read = () => Promise.reject(new Error('offline'));
  await storage.append(linesKey('t'), '{"text":"a"}\n');
  await clock.advance(2000);
  faults.read = undefined;
  await clock.advance(250);
  assert.deepEqual([seen, errors.length], [['a'], 1]);
});

const ends = {
  'is left': ({ watch }) => watch.return(),
  'is aborted': ({ controller }) => controller.abort(),
  'loses its thread': ({ store }) => store.deleteThread('t'),
};
for (const [name, end] of Object.entries(ends)) {
  test(`a waiting watch that ${name} ends and leaves no timer`, async () => {
    const { store, clock } = open();
    const controller = new AbortController();
    const watch = store.watch('t', { signal: controller.signal });
    const all = collect(watch);
    await store.append('t', [user('a')]);
    await settle();
    await end({ watch, controller, store });
    assert.deepEqual(texts(await all), ['a']);
    assert.equal(clock.pendingTimers, 0);
  });
}
