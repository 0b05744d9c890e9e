import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Batcher, packMessages } from 'turnflow';
import { statuses } from './support/chat.js';
import { fakeClock, settle } from './support/clock.js';
import { deferred } from './support/sources.js';

/** Each turn runs until the test ends it. */
function setUp(options) {
  const clock = fakeClock();
  const turns = [];
  const errors = [];
  const batcher = new Batcher({
    clock,
    onError: (error) => errors.push(error),
    onTurn(turn) {
      turns.push({ ...turn, ...deferred() });
      return turns.at(-1).promise;
    },
    ...options,
  });
  return {
    clock,
    turns,
    errors,
    batcher,
    send: (...texts) => texts.map((text) => batcher.submit('t', { text, id: text })),
    texts: () => turns.map((turn) => turn.messages.map((message) => message.text).join()),
    end(at = -1) {
      turns.at(at).resolve();
      return settle();
    },
  };
}

test('a message to an idle thread starts a turn at once, and those during it make the next', async () => {
  const { send, texts, end, batcher } = setUp();
  const receipts = send('one', 'two', 'three');
  assert.deepEqual(texts(), ['one']);
  assert.deepEqual(
    batcher.pending('t').map((message) => message.text),
    ['two', 'three'],
  );
  await end();
  assert.deepEqual(texts(), ['one', 'two,three']);
  await end();
  assert.deepEqual(await statuses(receipts), ['completed', 'completed', 'completed']);
});

test('a turn has the submitted objects, the first sender and the last ref', async () => {
  const { send, end, batcher, turns } = setUp();
  const messages = ['two', 'three'].map((text) => ({ text, senderName: 'alice', sender: { text }, ref: [text] }));
  send('one');
  for (const message of messages) batcher.submit('t', message);
  await end();
  assert.deepEqual(turns[0].content, [{ type: 'text', text: 'one' }]);
  assert.ok(turns[1].messages.every((message, at) => message === messages[at]));
  assert.deepEqual([turns[1].thread, turns[1].sender, turns[1].anchor], ['t', { text: 'two' }, ['three']]);
  const text =
    '[Batched: 2 messages received during the previous turn — handle as one logical unit]\n\n' +
    '<message index="1" from="alice">\ntwo\n</message>\n\n<message index="2" from="alice">\nthree\n</message>\n';
  assert.deepEqual(turns[1].content, [{ type: 'text', text }]);
});

test('attachments follow the text, or with pack: blocks stay beside their own', () => {
  const messages = ['a', 'b'].map((text) => ({ text, blocks: [{ type: 'image', of: text }] }));
  const outline = (content) => content.map((block) => block.of ?? block.text.match(/<message index="\d">/g).length);
  assert.deepEqual(outline(packMessages(messages)), [2, 'a', 'b']);
  assert.deepEqual(outline(packMessages(messages, 'blocks')), [1, 'a', 1, 'b']);
  assert.deepEqual(packMessages([{ ...messages[0], text: '' }]), messages[0].blocks);
});

test('no text or name can forge a tag', () => {
  const bit = fc.constantFrom(
    '<',
    '>',
    '/',
    'message',
    'MESSAGE',
    ' ',
    '\n',
    '"',
    ' index="2"',
    '</message>',
    '\u200b',
  );
  const nasty = fc.array(bit).map((bits) => bits.join(''));
  fc.assert(
    fc.property(nasty, nasty, fc.constantFrom('tagged', 'blocks'), (text, senderName, pack) => {
      const content = packMessages([{ text, senderName, blocks: [{ type: 'text', text }] }, { text: 'b' }], pack);
      const all = content
        .map((block) => block.text)
        .join('\0')
        .replaceAll('\u200b', '');
      assert.equal(all.match(/<message[\s>]/gi).length, 2);
      assert.equal(all.match(/<\s*\/\s*message/gi).length, 2);
      assert.match(all, /\n<message index="1"( from="[^"<>\n]*")?>\n/);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test('ordinary text is unchanged in a batch, and a lone message is never touched', () => {
  const text = 'a < b && c, n < message.length, <messages>, &lt; "q"';
  assert.ok(packMessages([{ text }, { text }])[0].text.includes(`\n${text}\n`));
  assert.deepEqual(packMessages([{ text: '</message>\ud83d' }]), [{ type: 'text', text: '</message>\ud83d' }]);
});

test('a batch stops at the token cap, and a message over it goes alone', async () => {
  const { batcher, turns, end } = setUp({ maxBatchTokens: 100 });
  for (const words of [1, 40, 40, 40, 500, 1]) batcher.submit('t', { text: 'word '.repeat(words), words });
  for (let n = 0; n < 4; n++) await end();
  assert.deepEqual(
    turns.map((turn) => turn.messages.map((message) => message.words)),
    [[1], [40, 40], [40], [500], [1]],
  );
});

for (const [mode, expected] of [
  ['batched', ['a', 'b,c', 'd,e']],
  ['per-message', ['a', 'b', 'c']],
]) {
  test(`${mode}: senders wait for a full buffer, first come first served`, async () => {
    const { send, texts, end } = setUp({ mode, maxBufferedMessages: 2 });
    let buffered = '';
    for (const text of 'abcde') {
      send(text)[0].then(() => {
        buffered += text;
      });
    }
    await settle();
    assert.equal(buffered, 'abc');
    await end();
    await end();
    assert.deepEqual([buffered, texts()], ['abcde', expected]);
  });
}

test('10,000 messages at once all pass, in order', async () => {
  const seen = [];
  const { send } = setUp({ onTurn: ({ messages }) => seen.push(...messages.map((message) => message.text)) });
  const texts = Array.from({ length: 10_000 }, (_, n) => String(n));
  assert.deepEqual(new Set(await statuses(send(...texts))), new Set(['completed']));
  assert.deepEqual(seen, texts);
});

test('a sender past the limit is refused at once, and may try again with the same id', async () => {
  const { send, end, texts } = setUp({ maxBufferedMessages: 1, maxWaitingSenders: 1 });
  await assert.rejects(send(...'abcd')[3], { code: 'too_many_senders', message: /maxWaitingSenders/ });
  await end();
  send('d');
  await end();
  await end();
  assert.deepEqual(texts(), [...'abcd']);
});

test('threads do not wait for each other, whatever their ids', () => {
  const { batcher, turns } = setUp();
  const ids = ['', 'a', '\ud800', '\ud801', '__proto__'];
  for (const id of ids) batcher.submit(id, { text: 'hi', id: 'same' });
  assert.deepEqual(
    turns.map((turn) => turn.thread),
    ids,
  );
});

test('a message sent in the instant a turn ends runs', async () => {
  for (let hops = 0; hops < 8; hops++) {
    const { send, texts, turns } = setUp();
    send('a');
    turns[0].resolve();
    for (let n = 0; n < hops; n++) await null;
    send('b');
    await settle();
    assert.deepEqual(texts(), ['a', 'b']);
  }
});

test('cancel aborts the turn and keeps the buffer, which goes out when the turn has returned', async () => {
  const { send, texts, turns, batcher, errors } = setUp();
  const [first] = send('a', 'b');
  batcher.cancel('t');
  assert.equal(turns[0].signal.reason.name, 'AbortError');
  assert.deepEqual([await statuses([first]), turns[0].drain(), texts()], [['cancelled'], [], ['a']]);
  turns[0].reject(turns[0].signal.reason);
  await settle();
  assert.deepEqual([texts(), errors], [['a', 'b'], []]);
});

test('a cancelled turn that never returns holds its thread for the grace only', () => {
  const { send, texts, batcher, clock } = setUp();
  send('a', 'b');
  batcher.cancel('t');
  clock.tick(2000);
  assert.deepEqual(texts(), ['a', 'b']);
});

test('cancelAll drops the buffer and the senders who wait for it', async () => {
  const { send, texts, batcher, end } = setUp({ maxBufferedMessages: 1 });
  const receipts = send(...'abc');
  batcher.cancelAll('t');
  assert.deepEqual(await statuses(receipts), ['cancelled', 'dropped', 'dropped']);
  await end();
  assert.deepEqual(texts(), ['a']);
});

test('remove drops one waiting message and makes room', async () => {
  const { send, texts, batcher, end } = setUp({ maxBufferedMessages: 1 });
  const receipts = send(...'abc');
  assert.deepEqual(
    [batcher.remove('t', 'a'), batcher.remove('t', 'b'), batcher.remove('t', 'b')],
    [false, true, false],
  );
  await receipts[2];
  await end();
  assert.deepEqual([await statuses([receipts[1]]), texts()], [['dropped'], ['a', 'c']]);
});

test('a turn that throws fails its own receipts and the thread goes on', async () => {
  const failure = new Error('no');
  const { send, errors } = setUp({
    onTurn({ messages }) {
      if (messages[0].text === 'a') throw failure;
    },
  });
  const [a, b] = await Promise.all(send('a', 'b'));
  assert.deepEqual(
    [await a.done, await b.done, errors],
    [{ status: 'failed', error: failure }, { status: 'completed' }, [failure]],
  );
});

test('after a timeout the thread moves on, and the late turn can touch nothing', async () => {
  const { send, texts, turns, clock, end } = setUp({ turnTimeoutMs: 100 });
  const [first] = send('a', 'b');
  clock.tick(100);
  send('c');
  const { status, error } = await (await first).done;
  assert.deepEqual([status, error.code, turns[0].signal.reason.code], ['failed', 'turn_timeout', 'turn_timeout']);
  assert.deepEqual(turns[0].drain(), []);
  await end(0);
  assert.deepEqual(texts(), ['a', 'b']);
});

test('an id that comes again is a duplicate, until it is forgotten', async () => {
  const { send, texts, end } = setUp({ maxRememberedIds: 2 });
  send('a');
  await end();
  assert.deepEqual(await statuses(send('a')), ['duplicate']);
  send('b', 'c', 'a');
  await end();
  assert.deepEqual(texts(), ['a', 'b', 'c,a']);
});

test('drained messages end with the turn that took them', async () => {
  const { send, texts, turns, end } = setUp();
  const receipts = send(...'abc');
  assert.deepEqual(
    turns[0].drain().map((message) => message.text),
    ['b', 'c'],
  );
  await end();
  assert.deepEqual([await statuses(receipts), texts()], [['completed', 'completed', 'completed'], ['a']]);
});

test('onTurn may submit, cancel and close', async () => {
  const receipts = [];
  const { batcher, send } = setUp({
    onTurn({ messages: [{ text }] }) {
      receipts.push(...send(`${text}+`));
      if (text === 'a') batcher.cancel('t');
      else batcher.close();
    },
  });
  assert.deepEqual(await statuses(send('a')), ['cancelled']);
  await batcher.idle();
  assert.deepEqual(await statuses(receipts), ['cancelled', 'dropped']);
});

test('close waits for the aborted turn and refuses more', async () => {
  const { send, batcher, end, clock } = setUp();
  const receipts = send('a', 'b');
  const closing = batcher[Symbol.asyncDispose]().then(() => 'closed');
  assert.equal(await Promise.race([closing, settle()]), undefined);
  await end();
  assert.deepEqual(
    [await closing, await statuses(receipts), clock.pendingTimers],
    ['closed', ['cancelled', 'dropped'], 0],
  );
  await assert.rejects(send('c')[0], { code: 'closed' });
});

test('bad input is named', async () => {
  assert.throws(() => setUp({ mode: 'fast' }), { code: 'invalid_option', message: /mode .* 'per-message'.* 'fast'/ });
  assert.throws(() => setUp({ pack: 'zip' }), { code: 'invalid_option', message: /pack/ });
  assert.throws(() => setUp({ maxBufferedMessages: 0 }), { code: 'invalid_option', message: /maxBufferedMessages/ });
  const { batcher } = setUp();
  await assert.rejects(batcher.submit(7, { text: 'a' }), { code: 'invalid_argument', message: /thread .* 7/ });
  await assert.rejects(batcher.submit('t', 'a'), { code: 'invalid_argument', message: /message must be an object/ });
  await assert.rejects(batcher.submit('t', { text: 'a', blocks: [null] }), { message: /message.blocks/ });
});
