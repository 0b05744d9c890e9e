import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { memoryStorage, ThreadStore } from 'turnflow';
import { settle } from './support/clock.js';
import { failing, faulty, gate, keysOf, kinds, linesKey, only, open, user } from './support/store.js';

for (const [kind, strip] of Object.entries(kinds)) {
  describe(`on a storage with ${kind}`, () => {
    test('appends that overlap are stored in order, one write at a time', async () => {
      const { storage, faults } = faulty(strip(memoryStorage()));
      let writing = 0;
      faults.write = async (key, _, write) => {
        if (key !== linesKey('t')) return write();
        assert.equal(++writing, 1);
        await settle();
        await write();
        writing--;
      };
      const { store, read, errors } = open({ storage });
      const appends = [];
      for (let n = 0; n < 30; n++) {
        appends.push(store.append('t', [user(n)]));
        if (n % 4 === 0) await settle();
      }
      await Promise.all(appends);
      assert.deepEqual(await read('t'), [...Array(30).keys()]);
      assert.deepEqual(errors, []);
    });

    test('an append that lands but reports an error is stored once', async () => {
      const { storage, faults } = faulty(strip(memoryStorage()));
      faults.write = failing(/./, Number.POSITIVE_INFINITY, (_, write) => write());
      const { store, read } = open({ storage });
      await store.append('t', [user('a'), user('b')]);
      await store.append('t', [user('a')]);
      assert.deepEqual(await read('t'), ['a', 'b', 'a']);
      assert.equal((await storage.get(linesKey('t'))).trim().split('\n').length, 3);
    });

    test('a rejected append gives the cause, needs no timer, and is not stored later', async () => {
      const { storage, faults } = faulty(strip(memoryStorage()));
      const { store, read, clock } = open({ storage });
      faults.write = failing(/messages/);
      const error = await store.append('t', [user('refused')]).catch((error) => error);
      assert.deepEqual([error.code, error.cause.message], ['storage_failed', 'the disk is full']);
      faults.write = undefined;
      await clock.advance(60_000);
      await store.append('t', [user('kept')]);
      assert.deepEqual(await read('t'), ['kept']);
    });

    test('sequence numbers go on in a new store, after lines of another program', async () => {
      const storage = memoryStorage();
      await open({ storage: strip(storage) }).store.append('t', [user('a'), user('x'.repeat(10_000))]);
      await storage.append(linesKey('t'), `${JSON.stringify(user('y'.repeat(10_000)))}\n`);
      const { store } = open({ storage: strip(storage) });
      await store.append('t', [user('d')]);
      await store.append('t', [user('e')]);
      const lines = (await storage.get(linesKey('t'))).trim().split('\n');
      assert.deepEqual(
        lines.map((line) => JSON.parse(line).turnflow?.seq),
        [1, 2, undefined, 4, 5],
      );
    });
  });
}

test('any JSON object comes back as it was given', async () => {
  const { store } = open();
  const key = fc.oneof(fc.constantFrom('turnflow', '__proto__', 'version'), fc.string());
  const value = fc.oneof(fc.jsonValue(), fc.constantFrom('\ud83d', '\n\u2028', { version: 9, torn: true }));
  let threads = 0;
  const property = fc.asyncProperty(fc.array(fc.dictionary(key, value), { minLength: 1 }), async (messages) => {
    const id = `t${threads++}`;
    await store.append(id, messages);
    assert.deepEqual((await store.getThread(id, { includeAll: true })).messages, JSON.parse(JSON.stringify(messages)));
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test('a message that changes after the call is stored as it was', async () => {
  const { store, read } = open();
  const message = user('before');
  const stored = store.append('t', [message]);
  message.text = 'after';
  await stored;
  assert.deepEqual(await read('t'), ['before']);
});

test('system, result and own records are hidden unless all are asked for', async () => {
  const { store, read } = open();
  const types = ['system', 'user', 'result', 'turnflow', undefined];
  await store.append(
    't',
    types.map((type, text) => ({ type, text })),
  );
  assert.deepEqual(await read('t'), [1, 4]);
  assert.deepEqual(await read('t', { includeAll: true }), [0, 1, 2, 3, 4]);
});

test('creating a thread again keeps its messages, and other metadata is refused', async () => {
  const { store, read } = open();
  const thread = await store.createThread({ id: 't', metadata: { title: 'Plans' } });
  assert.deepEqual(thread, { id: 't', object: 'thread', metadata: { title: 'Plans' }, createdAt: 1767225600 });
  await store.append('t', [user('a')]);
  assert.deepEqual(await store.createThread({ id: 't' }), thread);
  await assert.rejects(store.createThread({ id: 't', metadata: {} }), { code: 'thread_exists' });
  await store.updateThread('t', { metadata: { title: 'Trip' } });
  assert.deepEqual((await store.getThread('t')).metadata, { title: 'Trip' });
  assert.deepEqual(await read('t'), ['a']);
  assert.notEqual((await store.createThread()).id, (await store.createThread()).id);
});

test('an append that races the creation of its thread keeps the metadata', async () => {
  const { store } = open({ storage: only(memoryStorage(), 'get', 'put') });
  await Promise.all([store.createThread({ id: 't', metadata: { a: 1 } }), store.append('t', [user('a')])]);
  assert.deepEqual((await store.getThread('t')).metadata, { a: 1 });
});

test('a thread that is not there is said to be so, and looking stores nothing', async () => {
  const { store, storage } = open();
  await assert.rejects(store.getThread('t'), { code: 'thread_not_found', message: /'t'/ });
  await assert.rejects(store.updateThread('t', { metadata: {} }), { code: 'thread_not_found' });
  assert.deepEqual(await keysOf(storage), []);
});

test('awkward ids are separate threads with safe keys', async () => {
  const { store, storage, read } = open();
  const long = 'é'.repeat(5000);
  const ids = ['../x', 'a/b', 'a~002fb', 'CON', 'con', 'Ab', 'aB', '', '~', '.', '\ud800', '\ud801', long, `${long}!`];
  for (const id of ids) await store.append(id, [user(id)]);
  for (const id of ids) assert.deepEqual(await read(id), [id]);
  for (const key of await keysOf(storage)) assert.match(key, /^([a-z0-9_~-][a-z0-9_~.-]{0,219}(\/|$))+$/);
  assert.deepEqual((await store.listThreads()).threads.map((thread) => thread.id).sort(), ids.sort());
});

test('stores with different prefixes share nothing', async () => {
  const storage = memoryStorage();
  const [a, b] = ['a', 'b/c/'].map((prefix) => open({ storage, prefix }));
  await a.store.append('t', [user('a')]);
  await b.store.append('t', [user('b')]);
  await a.store.deleteThread('t');
  assert.deepEqual(await b.read('t'), ['b']);
  assert.equal((await b.store.listThreads()).threads.length, 1);
  assert.ok((await keysOf(storage)).every((key) => key.startsWith('b/c/')));
});

test('a bad message is refused with its cause, and none of its call is stored', async () => {
  const { store, storage } = open({ maxMessageChars: 100 });
  const loop = {};
  loop.loop = loop;
  for (const bad of [null, undefined, 'text', [], new Date(), loop, { n: 1n }, { set: new Set([1]) }]) {
    await assert.rejects(store.append('t', [user('a'), bad]), { code: 'invalid_message' });
  }
  await assert.rejects(store.append('t', [{ image: new Uint8Array(2) }]), { message: /'image'.*Uint8Array.*base64/ });
  await assert.rejects(store.append('t', [user('x'.repeat(100))]), {
    code: 'message_too_large',
    message: /maxMessage/,
  });
  await assert.rejects(store.append('t', user('a')), { code: 'invalid_argument' });
  await assert.rejects(store.append(7, [user('a')]), { code: 'invalid_argument' });
  await store.append('t', []);
  assert.deepEqual(await keysOf(storage), []);
});

test('a message with a 20 MB attachment is within the limit', async () => {
  const { store, read } = open();
  await store.append('t', [user('A'.repeat(20e6))]);
  assert.equal((await read('t'))[0].length, 20e6);
});

test('what waits to be stored is bounded, and there is room again once it is stored', async () => {
  const { storage, faults } = faulty();
  const { store, read } = open({ storage, maxUnsavedChars: 200 });
  const slow = gate();
  faults.write = (_key, _body, write) => slow.then(() => write());
  const first = store.append('t', [user('a'.repeat(100))]);
  await assert.rejects(store.append('u', [user('b'.repeat(100))]), { code: 'backlog_full' });
  slow.open();
  await first;
  await store.append('u', [user('b'.repeat(100))]);
  assert.equal((await read('u')).length, 1);
});

test('a bad option is named', () => {
  const storage = memoryStorage();
  assert.throws(() => new ThreadStore(), { code: 'invalid_option', message: /storage/ });
  const bad = {
    storage: {},
    indexThrottleMs: -1,
    maxMessageChars: 0,
    maxUnsavedChars: 'x',
    prefix: '../x',
    onError: 1,
  };
  for (const [name, value] of Object.entries(bad)) {
    assert.throws(() => new ThreadStore({ storage, [name]: value }), { code: 'invalid_option', message: RegExp(name) });
  }
});

test('closing waits for appends, leaves no timer, and refuses further work', async () => {
  const { store, storage, clock } = open();
  const appended = store.append('t', [user('a')]);
  await store.close();
  assert.equal((await keysOf(storage)).length, 3);
  await appended;
  assert.equal(clock.pendingTimers, 0);
  await assert.rejects(store.append('t', [user('b')]), { code: 'closed' });
  await store.close();
});

for (const kind of ['every extra', 'get, put and append']) {
  test(`an append reads as little from a long thread as from a short one, with ${kind}`, async () => {
    async function charsRead(length) {
      const inner = memoryStorage();
      let chars = 0;
      const counted = { ...inner };
      for (const name of ['get', 'getVersioned', 'readFrom', 'readTail']) {
        counted[name] = async (...args) => {
          const result = await inner[name](...args);
          chars += JSON.stringify(result).length;
          return result;
        };
      }
      const { store } = open({ storage: kinds[kind](counted) });
      await store.append('t', Array(length).fill(user('old')));
      chars = 0;
      // Without ranged reads, a store has to read a thread once.
      const writer = kind === 'every extra' ? open({ storage: counted }).store : store;
      await writer.append('t', [user('new')]);
      return chars;
    }
    assert.ok((await charsRead(20_000)) < 1.1 * (await charsRead(200)));
  });
}
