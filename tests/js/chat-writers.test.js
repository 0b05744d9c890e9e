import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { memoryStorage } from 'turnflow';
import { lines, playedChat, reply, statuses } from './support/chat.js';
import { fakeClock, settle } from './support/clock.js';
import { deferred } from './support/sources.js';

/** Two chats on one storage. `pause(a)` cuts a writer off and frees its lock; `resume(a)` lets it go on. */
function pair(options) {
  const clock = fakeClock();
  const inner = memoryStorage({ shared: true, clock });
  const [a, b] = [0, 1].map(() => {
    const state = { leases: [] };
    const gated =
      (method) =>
      async (...args) => {
        await state.paused?.promise;
        return inner[method](...args);
      };
    const storage = {
      ...inner,
      ...Object.fromEntries(
        ['get', 'put', 'append', 'readFrom', 'readTail', 'getVersioned'].map((method) => [method, gated(method)]),
      ),
      async lock(name, lockOptions) {
        const lease = await gated('lock')(name, lockOptions);
        if (!lease) return null;
        const lost = new AbortController();
        state.leases.push({ lease, lost });
        return { ...lease, signal: lost.signal, enforced: false, takenOver: true };
      },
    };
    return Object.assign(playedChat({ ...options, storage, clock }), { state });
  });
  return {
    a,
    b,
    clock,
    async pause({ state }) {
      state.paused = deferred();
      await state.leases.at(-1).lease.release();
      await settle();
    },
    async resume({ state }) {
      state.paused.resolve();
      await settle();
      state.leases.at(-1).lost.abort();
      await clock.advance(5000);
    },
  };
}

test('messages sent anywhere during a turn go out together in the next, in order', async () => {
  const { a, b } = pair();
  const receipts = [
    ...(await a.send('one')),
    ...(await b.send('two')),
    ...(await a.send('three')),
    ...(await b.send('four')),
  ];
  assert.deepEqual([a.pending(), b.pending(), b.batches()], [['two', 'three', 'four'], ['two', 'three', 'four'], []]);
  await a.answer('first');
  const holder = b.turns.length > 0 ? b : a;
  assert.deepEqual([...a.batches(), ...b.batches()], ['one', 'two,three,four']);
  assert.deepEqual(holder.turns.at(-1).request[1], { role: 'assistant', content: 'first' });
  await holder.answer('second');
  assert.deepEqual(await statuses(receipts), Array(4).fill('completed'));
  assert.deepEqual([a.chat.snapshot('t'), a.errors, b.errors], [b.chat.snapshot('t'), [], []]);
});

test("a message is its sender's to run, and another writer's once the sender has gone", async () => {
  const { a, b, clock } = pair();
  a.chat.subscribe('t', () => {});
  await b.send('one', 'two');
  assert.deepEqual([a.batches(), b.batches()], [[], ['one']]);
  await b.chat.close();
  await clock.advance(1000);
  assert.deepEqual(a.batches(), ['two']);
});

test('a second writer sees the reply as it streams, also if it comes late', async () => {
  const { a, b, clock } = pair({ windowMs: 16 });
  await a.send('one');
  await a.turns[0].say('Hello');
  await clock.advance(3000);
  b.chat.subscribe('t', () => {});
  await settle();
  await a.turns[0].say(' world');
  assert.deepEqual(
    [b.shown(), b.chat.snapshot('t').status],
    [['user: one', 'assistant (streaming): Hello world'], 'running'],
  );
});

test('a cancel reaches the holder from a writer that has never looked at the thread', async () => {
  const { a, b } = pair();
  const receipts = await a.send('one', 'two');
  await a.turns[0].say('partial');
  b.chat.cancelAll('t');
  assert.deepEqual(await statuses(receipts), ['cancelled', 'dropped']);
  assert.deepEqual(lines((await b.chat.load('t')).messages), ['user: one', 'assistant (stopped): partial']);
  assert.deepEqual([...a.batches(), ...b.batches()], ['one']);
});

test('a message delivered to both writers at once runs once', async () => {
  const { a, b } = pair({ agent: () => reply('openai-chat', 'ok') });
  await statuses((await Promise.all([a.send('same'), b.send('same')])).flat());
  await settle();
  assert.deepEqual([a.ends.length + b.ends.length, a.shown()], [1, ['user: same', 'assistant: ok']]);
});

test('a paused holder is taken over, adds nothing afterwards, and catches up', async () => {
  const { a, b, clock, pause, resume } = pair();
  a.chat.subscribe('t', () => {});
  const [first] = await a.send('one');
  await a.turns[0].say('before');
  await clock.advance(1000);
  await b.send('two');
  await pause(a);
  await b.answer('second');
  const expected = ['user: one', 'assistant (interrupted): before', 'user: two', 'assistant: second'];
  assert.deepEqual(b.shown(), expected);

  await a.answer(' and after');
  await resume(a);
  assert.deepEqual([a.shown(), lines((await b.chat.load('t')).messages)], [expected, expected]);
  assert.equal((await first.done).error.code, 'turn_interrupted');
  await a.send('three');
  assert.equal(a.turns.at(-1).request.length, 5);
});

test('one writer summarises at a time, and the other uses its summary', async () => {
  const summary = deferred();
  let calls = 0;
  const { a, b } = pair({
    contextWindow: 4000,
    summarize: () => {
      calls++;
      return summary.promise;
    },
    async *agent(turn) {
      await turn.messages();
      yield* reply('openai-chat', 'word '.repeat(100));
    },
  });
  for (let n = 0; calls === 0; n++) await a.send(`m${n}`);
  await b.send('meanwhile');
  summary.resolve('summary');
  await settle();
  assert.deepEqual([calls, b.chat.gauge('t').tokens < b.chat.gauge('t').soft, a.errors, b.errors], [1, true, [], []]);
});

test('whatever two writers do, both end with one transcript that has each message once', async () => {
  const step = fc.tuple(
    fc.constantFrom('send', 'send', 'send', 'answer', 'answer', 'cancel', 'drain', 'remove'),
    fc.nat(1),
    fc.nat(60),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 25 }), async (steps) => {
      const { a, b } = pair();
      const sent = new Map();
      for (const [action, which, hops] of steps) {
        const { chat, turns } = [a, b][which];
        if (action === 'send')
          sent.set(`m${sent.size}`, chat.send('t', { text: `m${sent.size}`, id: `m${sent.size}` }));
        if (action === 'answer') void Promise.all([turns.at(-1)?.say('reply'), turns.at(-1)?.end()]);
        if (action === 'cancel') chat.cancel('t');
        if (action === 'drain') turns.at(-1)?.turn.drain();
        if (action === 'remove') chat.remove('t', `m${sent.size - 1}`);
        if (hops > 40) await settle();
        else for (let n = 0; n < hops * 3; n++) await null;
      }
      for (let n = 0; n <= sent.size; n++) for (const { turns } of [a, b]) await (turns.at(-1)?.end() ?? settle());

      const outcomes = await statuses([...sent.values()]);
      const [here, there] = await Promise.all([a.chat.load('t'), b.chat.load('t')]);
      assert.deepEqual([here.messages, here.pending, a.errors, b.errors], [there.messages, [], [], []]);
      const shown = here.messages.filter(({ role }) => role === 'user').map(({ id }) => id);
      assert.equal(new Set(shown).size, shown.length);
      assert.ok([...sent.keys()].every((id, at) => outcomes[at] === 'dropped' || shown.includes(id)));
    }),
    { seed: 7, numRuns: 150 },
  );
});
