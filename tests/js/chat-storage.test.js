import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { memoryStorage } from 'turnflow';
import { lines, playedChat, reply, statuses, wires } from './support/chat.js';
import { settle } from './support/clock.js';

const KEY = 'threads/t/messages.jsonl';

/** A storage that holds what `storage` has now, or this start of its transcript: what a crash leaves. */
async function afterCrash(storage, length) {
  const copy = memoryStorage();
  for (const key of (await storage.list('')).keys)
    await copy.put(key, (await storage.get(key)).slice(0, key === KEY ? length : undefined));
  return copy;
}

/** Its writes fail while `down` is set. */
function flaky(shared) {
  const inner = memoryStorage({ shared });
  const write =
    (method) =>
    (...args) =>
      storage.down ? Promise.reject(storage.down) : inner[method](...args);
  const storage = { ...inner, put: write('put'), append: write('append'), down: undefined };
  return storage;
}

for (const shared of [false, true]) {
  describe(shared ? 'with locks' : 'with one writer', () => {
    for (const format of Object.keys(wires)) {
      test(`${format}: load gives the snapshot that was on screen, and the model the same history`, async () => {
        const storage = memoryStorage({ shared });
        const before = playedChat({ format, storage });
        await before.send('one', 'two', 'three', 'removed');
        before.chat.remove('t', 'removed');
        await before.turns[0].emit([...before.wire.call('a', '{ "q": 1 }'), ...before.wire.end()]);
        before.turns[0].turn.append(before.wire.result('a', 'found'));
        await before.turns[0].emit(before.wire.begin);
        await before.answer('first');
        await before.turns[1].say('partial');
        before.chat.cancel('t');
        await settle();
        assert.deepEqual(before.batches(), ['one', 'two,three']);
        assert.equal(before.shown().at(-1), 'assistant (stopped): partial');

        const after = playedChat({ format, storage: await afterCrash(storage) });
        assert.deepEqual(await after.chat.load('t'), before.chat.snapshot('t'));
        await Promise.all([before.send('next'), after.send('next')]);
        assert.deepEqual(after.turns[0].request, before.turns[2].request);
        assert.deepEqual([before.errors, after.errors], [[], []]);
      });
    }

    test('send resolves once the message is stored, and done once the reply is', async () => {
      const storage = memoryStorage({ shared });
      const { chat } = playedChat({ storage, agent: () => reply('openai-chat', 'the reply') });
      const { done } = await chat.send('t', 'the question');
      assert.match(await storage.get(KEY), /the question/);
      await done;
      assert.deepEqual((await chat.store.getThread('t')).messages, [
        { role: 'user', content: 'the question' },
        { role: 'assistant', content: 'the reply' },
      ]);
    });

    test('send rejects with the cause when the storage fails, and may be tried again', async () => {
      const storage = flaky(shared);
      const { chat, send, pending, batches } = playedChat({ storage });
      storage.down = new Error('disk full');
      await assert.rejects(chat.send('t', { text: 'one', id: 'one' }), { code: 'storage_failed', cause: storage.down });
      assert.deepEqual([pending(), batches()], [[], []]);
      storage.down = undefined;
      await send('one');
      assert.deepEqual(batches(), ['one']);
    });

    test('a reply that cannot be saved fails its receipt, shows why, and is saved later, once', async () => {
      const storage = flaky(shared);
      const { chat, send, answer, shown, clock } = playedChat({ storage });
      const [receipt] = await send('one');
      storage.down = new Error('disk full');
      await answer('kept');
      const { status, error } = await receipt.done;
      assert.deepEqual([status, error.cause], ['failed', storage.down]);
      assert.deepEqual([chat.snapshot('t').status, shown()], ['error', ['user: one', 'assistant: kept']]);

      storage.down = undefined;
      await clock.advance(30_000);
      assert.equal(chat.snapshot('t').status, 'idle');
      assert.deepEqual(lines((await playedChat({ storage }).chat.load('t')).messages), shown());
    });

    test('close stops the turn and leaves waiting messages stored', async () => {
      const storage = memoryStorage({ shared });
      const before = playedChat({ storage });
      const receipts = await before.send('one', 'two');
      await before.turns[0].say('partial');
      before.chat.send('t', 'unawaited');
      await before.chat.close();
      assert.deepEqual([await statuses(receipts), before.errors], [['cancelled', 'failed'], []]);
      const { messages, pending } = await playedChat({ storage }).chat.load('t');
      assert.deepEqual(lines([...messages, ...pending]), [
        'user: one',
        'assistant (stopped): partial',
        'user: two',
        'user: unawaited',
      ]);
    });

    test('a cancel straight after a send stops its turn', async () => {
      const { chat, shown } = playedChat({ storage: memoryStorage({ shared }) });
      const receipt = chat.send('t', 'one');
      chat.cancel('t');
      assert.deepEqual([await statuses([receipt]), shown()], [['cancelled'], ['user: one']]);
    });

    test('an evicted thread comes back from the storage, and still knows its ids', async () => {
      const { chat, shown, send, errors } = playedChat({
        storage: memoryStorage({ shared }),
        maxIdleThreads: 1,
        agent: () => reply('openai-chat', 'ok'),
      });
      await send('one');
      await (await chat.send('other', 'hi')).done;
      await settle();
      assert.equal(chat.snapshot('t').status, 'loading');
      assert.deepEqual(await statuses(await send('one', 'two')), ['duplicate', 'completed']);
      assert.deepEqual([shown().length, errors], [4, []]);
    });

    test('looking at an unknown thread stores nothing, and delete leaves nothing', async () => {
      const storage = memoryStorage({ shared });
      const { chat, send, turns } = playedChat({ storage });
      assert.deepEqual(await chat.load('t'), { status: 'idle', messages: [], pending: [] });
      assert.deepEqual((await storage.list('')).keys, []);
      await send('one', 'two');
      await turns[0].say('partial');
      await chat.delete('t');
      assert.deepEqual((await storage.list('')).keys, []);
    });
  });
}

test('a crash keeps a long reply up to its last checkpoint, and waiting messages go out once', async () => {
  const storage = memoryStorage();
  const before = playedChat({ storage });
  await before.send('one', 'two', 'three');
  for (const text of ['alpha ', 'beta ', 'lost']) {
    await before.clock.advance(1000);
    await before.turns[0].say(text);
  }
  assert.equal((await storage.get(KEY)).match(/alpha/g).length, 1);

  const crashed = await afterCrash(storage);
  const after = playedChat({ storage: crashed });
  await after.chat.load('t');
  assert.deepEqual(
    [after.shown(), after.pending()],
    [
      ['user: one', 'assistant (interrupted): alpha beta '],
      ['two', 'three'],
    ],
  );
  await settle();
  assert.deepEqual(
    [after.batches(), after.turns[0].request[1]],
    [['two,three'], { role: 'assistant', content: 'alpha beta ' }],
  );

  const again = playedChat({ storage: await afterCrash(crashed) });
  await again.chat.load('t');
  await settle();
  assert.deepEqual(
    [again.batches(), again.shown().slice(2)],
    [[], ['user: two', 'user: three', 'assistant (interrupted): ']],
  );
});

test('wherever a transcript is torn, each whole message is shown once and reaches the model once', async () => {
  const storage = memoryStorage();
  const before = playedChat({ storage });
  await before.send('m1', 'm2', 'm3');
  await before.answer('r1');
  await before.turns[1].say('r2');
  await before.clock.advance(1000);
  before.chat.cancel('t');
  await settle();

  const whole = await storage.get(KEY);
  for (const { index } of whole.matchAll(/\n/g)) {
    for (const length of [index - 20, index + 1]) {
      let request;
      async function* agent(turn) {
        request = JSON.stringify(await turn.messages());
        yield* reply('openai-chat', 'ok');
      }
      const after = playedChat({ storage: await afterCrash(storage, length), agent });
      await after.chat.load('t');
      await (await after.chat.send('t', 'last')).done;
      const queued = whole.slice(0, length).match(/(?<="queued".*"text":")m\d(?=.*\n)/g) ?? [];
      assert.deepEqual(after.shown().join().match(/m\d/g) ?? [], queued);
      assert.deepEqual(request.match(/m\d/g) ?? [], queued);
      assert.ok(!after.shown().includes('assistant: r2'));
    }
  }
});

test('cancelAll on a thread that is not loaded drops what it left waiting', async () => {
  const storage = memoryStorage();
  await playedChat({ storage }).send('one', 'two');
  const after = playedChat({ storage: await afterCrash(storage) });
  after.chat.cancelAll('t');
  await settle();
  assert.deepEqual([after.batches(), after.pending()], [[], []]);
});

test("the model's view resumes from the stored summary, with no new summary call", async () => {
  const storage = memoryStorage();
  const requests = [];
  let summaries = 0;
  const options = {
    contextWindow: 100_000,
    summarize: () => `summary ${++summaries}`,
    async *agent(turn) {
      requests.push(await turn.messages());
      yield* reply('openai-chat', 'word '.repeat(200));
    },
  };
  const before = playedChat({ ...options, storage });
  for (const text of 'abcdef') await before.send(text);
  await before.chat.compact('t');
  await settle();
  const after = playedChat({ ...options, storage: await afterCrash(storage) });
  await before.send('next');
  await after.send('next');
  assert.deepEqual([requests.at(-1), summaries, after.shown()], [requests.at(-2), 1, before.shown()]);
  assert.match(JSON.stringify(requests.at(-1)), /summary 1/);
});

test('a failed turn is still an error after a reload', async () => {
  const storage = memoryStorage();
  const before = playedChat({ storage });
  await before.send('one');
  await before.turns[0].fail(new Error('rate limited'));
  const { status, error } = await playedChat({ storage }).chat.load('t');
  assert.deepEqual([status, error.code, error.message], ['error', 'turn_failed', 'rate limited']);
});

test('imported messages load as history, and one that is not of the format is reported', async () => {
  const { chat, send, turns, shown, errors } = playedChat({ storage: memoryStorage() });
  await chat.store.append('t', [
    { role: 'user', content: 'old' },
    { nonsense: true },
    { role: 'assistant', content: 'older' },
  ]);
  await send('new');
  assert.deepEqual([shown(), turns[0].request.length], [['user: old', 'assistant: older', 'user: new'], 3]);
  assert.match(errors[0].message, /record 2 of thread 't' was passed over/);
});

test('a thread that cannot be read says why, and loads when it can', async () => {
  const inner = memoryStorage();
  let down = new Error('offline');
  const { chat } = playedChat({
    storage: { put: inner.put, get: (key) => (down ? Promise.reject(down) : inner.get(key)) },
  });
  await assert.rejects(chat.load('t'), { code: 'storage_failed' });
  assert.deepEqual([chat.snapshot('t').status, chat.snapshot('t').error.cause], ['error', down]);
  down = undefined;
  assert.equal((await chat.load('t')).status, 'idle');
});

test('a ref that is not JSON stays in this process, and an attachment that is not is refused', async () => {
  const { chat, turns } = playedChat({ storage: memoryStorage() });
  const ref = {};
  ref.self = ref;
  await chat.send('t', { text: 'hi', ref });
  await settle();
  assert.equal(turns[0].turn.batch[0].ref, ref);
  await assert.rejects(chat.send('t', { text: 'hi', blocks: [{ type: 'file', data: new Uint8Array(1) }] }), {
    code: 'invalid_message',
  });
});
