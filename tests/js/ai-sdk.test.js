import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import * as v7 from 'ai';
import * as v6 from 'ai-v6';
import fc from 'fast-check';
import { coalescedTransport } from 'turnflow/ai-sdk';
import { fakeClock, settle } from './support/clock.js';

const text = (delta, id = 't') => ({ type: 'text-delta', id, delta });
const opening = [
  { type: 'start', messageId: 'reply' },
  { type: 'text-start', id: 't' },
];
const closing = [{ type: 'text-end', id: 't' }, { type: 'finish' }];

/** The state that each framework's `Chat` gives to the SDK's, less the subscriptions. */
class State {
  status = 'ready';
  messages = [];
  writes = 0;
  snapshot = structuredClone;
  pushMessage(message) {
    this.replaceMessage(this.messages.length, message);
  }
  replaceMessage(index, message) {
    this.messages = this.messages.toSpliced(index, 1, structuredClone(message));
    this.writes++;
  }
}

/** A transport whose replies the test writes. It has private state, as the SDK's own have. */
class Wire {
  #controller;
  cancelled = false;
  async sendMessages() {
    return new ReadableStream({
      start: (controller) => {
        this.#controller = controller;
      },
      cancel: () => {
        this.cancelled = true;
      },
    });
  }
  reconnectToStream() {
    return this.sendMessages();
  }
  async write(chunks) {
    await settle();
    for (const chunk of chunks) this.#controller.enqueue(structuredClone(chunk));
    await settle();
  }
  end(error) {
    if (this.cancelled) return;
    if (error) this.#controller.error(error);
    else this.#controller.close();
  }
}

/** Plays `story` to a chat. Gives all that a user of the chat can observe at the end, and the number of writes. */
async function play(sdk, wrap, story) {
  const [wire, state, clock, calls] = [new Wire(), new State(), fakeClock(), []];
  const log = (name) => (argument) => void calls.push([name, structuredClone(argument)]);
  const chat = new sdk.AbstractChat({
    state,
    transport: wrap(wire, { clock }),
    generateId: () => 'question',
    onData: log('data'),
    onToolCall: log('tool'),
    onError: log('error'),
    onFinish: log('finish'),
  });
  await story({ chat, wire, clock });
  await settle();
  assert.equal(clock.pendingTimers, 0);
  const { messages, status, error, writes } = state;
  return { seen: { messages, status, error, calls, cancelled: wire.cancelled }, writes };
}

const textOf = ({ messages }) =>
  messages
    .at(-1)
    .parts.map((part) => part.text)
    .join('');

for (const [version, sdk] of Object.entries({ 6: v6, 7: v7 })) {
  async function same(story) {
    const plain = await play(sdk, (wire) => wire, story);
    const coalesced = await play(sdk, coalescedTransport, story);
    assert.deepEqual(coalesced.seen, plain.seen);
    return { ...coalesced.seen, writes: coalesced.writes };
  }

  const reply = (chunks, error) =>
    same(async ({ chat, wire }) => {
      const sent = chat.sendMessage({ text: 'Hi' });
      await wire.write(chunks);
      wire.end(error);
      await sent;
    });

  describe(`AI SDK ${version}`, () => {
    test('500 deltas make the same message in a handful of writes, though no timer fires', async () => {
      const result = await reply([...opening, ...Array.from({ length: 500 }, () => text('ab')), ...closing]);
      assert.equal(textOf(result), 'ab'.repeat(500));
      assert.ok(result.writes <= 6, `${result.writes} writes`);
    });

    test('the first token is not delayed, and the rest follows in a frame', async () => {
      await play(sdk, coalescedTransport, async ({ chat, wire, clock }) => {
        chat.sendMessage({ text: 'Hi' });
        await wire.write([...opening, text('Hello'), text(' wor'), text('ld')]);
        assert.equal(textOf(chat), 'Hello');
        await clock.advance(16);
        assert.equal(textOf(chat), 'Hello world');
        wire.end();
      });
    });

    for (const [ending, status, last, error] of [
      ['an error chunk', 'error', [{ type: 'error', errorText: 'overloaded' }]],
      ['an abort chunk', 'ready', [{ type: 'abort' }]],
      ['a broken connection', 'error', [], new TypeError('network error')],
      ['an aborted request', 'ready', [], Object.assign(new Error('aborted'), { name: 'AbortError' })],
      ['a stream that just ends', 'ready', []],
    ]) {
      test(`the text before ${ending} is kept`, async () => {
        const result = await reply([...opening, text('Hello'), text(' wor'), text('ld'), ...last], error);
        assert.deepEqual([textOf(result), result.status], ['Hello world', status]);
      });
    }

    test('stop() gives the same message and cancels the request', async () => {
      const result = await same(async ({ chat, wire, clock }) => {
        chat.sendMessage({ text: 'Hi' });
        await wire.write([...opening, text('Hello'), text(' world')]);
        await clock.advance(16);
        await chat.stop();
      });
      assert.deepEqual([textOf(result), result.status, result.cancelled], ['Hello world', 'ready', true]);
    });

    test('stop() inside a window leaves the reply as it was on the screen', async () => {
      const { seen } = await play(sdk, coalescedTransport, async ({ chat, wire }) => {
        chat.sendMessage({ text: 'Hi' });
        await wire.write([...opening, text('Hello'), text(' world')]);
        await chat.stop();
      });
      assert.deepEqual([textOf(seen), seen.status, seen.cancelled], ['Hello', 'ready', true]);
    });

    for (const replays of [false, true]) {
      test(`a reply that is ${replays ? 'replayed' : 'continued'} after a broken connection is whole`, async () => {
        const start = [...opening, text('a'), text('b'), text('c')];
        const result = await same(async ({ chat, wire }) => {
          wire.resumeStreamIsReplay = replays;
          const sent = chat.sendMessage({ text: 'Hi' });
          await wire.write(start);
          wire.end(new TypeError('network error'));
          await sent;
          const resumed = chat.resumeStream();
          await wire.write([...(replays ? start : []), ...Array.from({ length: 100 }, () => text('d')), ...closing]);
          wire.end();
          await resumed;
        });
        assert.equal(textOf(result), `abc${'d'.repeat(100)}`);
        assert.ok(result.writes < 20, `${result.writes} writes`);
      });
    }

    test('nothing to resume, and a request that fails, reach the chat as they are', async () => {
      const result = await same(async ({ chat, wire }) => {
        wire.reconnectToStream = async () => null;
        wire.sendMessages = () => Promise.reject(new Error('status 500'));
        await chat.resumeStream();
        await chat.sendMessage({ text: 'Hi' });
      });
      assert.equal(result.error.message, 'status 500');
    });

    test('any mix of parts, cut anywhere and ended anywhere, gives the same messages and callbacks', async () => {
      const step = fc.record({
        part: fc.nat(5),
        length: fc.nat(5),
        signature: fc.option(fc.nat(1), { freq: 2 }),
        waitMs: fc.constantFrom(0, 0, 0, 0, 5, 40),
      });
      const story = fc.asyncProperty(fc.array(step, { maxLength: 90, size: 'max' }), fc.boolean(), (steps, fails) =>
        same(async ({ chat, wire, clock }) => {
          const sent = chat.sendMessage({ text: 'Hi' });
          await wire.write([opening[0]]);
          const parts = mixedParts();
          for (const { part, length, signature, waitMs } of steps) {
            await wire.write(parts[part](length, signature));
            clock.tick(waitMs);
          }
          await settle();
          wire.end(fails && new Error('cut off'));
          await sent;
        }).then(() => true),
      );
      await fc.assert(story, { seed: 1, numRuns: 40 });
    });
  });
}

/** Six sources of chunks. Each call gives a part's next: its start, `length` units of it, or its end. */
function mixedParts() {
  function part(content, start, delta, end) {
    let at;
    return (length, signature) => {
      if (at >= content.length) {
        at = Number.NaN;
        return end;
      }
      if (Number.isNaN(at)) return [];
      const first = at === undefined ? [start] : [];
      at = (at ?? 0) + length;
      return [...first, delta(content.slice(at - length, at), signature)];
    };
  }
  const prose = (kind, id) =>
    part(
      'Hi 👋🏽 there, 世界 🌍!',
      { type: `${kind}-start`, id },
      (delta, n) => ({ type: `${kind}-delta`, id, delta, ...(n !== null && { providerMetadata: { p: { n } } }) }),
      [{ type: `${kind}-end`, id }],
    );
  const tool = (toolCallId, input) =>
    part(
      JSON.stringify(input),
      { type: 'tool-input-start', toolCallId, toolName: 'find' },
      (inputTextDelta) => ({ type: 'tool-input-delta', toolCallId, inputTextDelta }),
      [
        { type: 'tool-input-available', toolCallId, toolName: 'find', input },
        { type: 'tool-output-available', toolCallId, output: 'found' },
      ],
    );
  return [
    prose('text', '0'),
    prose('text', '1'),
    prose('reasoning', '0'),
    tool('a', { q: '🌍 "x"' }),
    tool('b', { list: [1, 22, 333] }),
    (length) => (length > 3 ? [{ type: 'data-progress', id: 'p', data: length }] : []),
  ];
}

test('the other members of a transport are still there', async () => {
  class Socket extends Wire {
    #open = true;
    get open() {
      return this.#open;
    }
    close() {
      this.#open = false;
    }
  }
  const inner = new Socket();
  const transport = coalescedTransport(inner);
  await new v7.AbstractChat({ transport, state: new State() }).dispose();
  transport.api = '/other';
  assert.deepEqual([transport.open, inner.api, 'close' in transport], [false, '/other', true]);
  assert.equal(coalescedTransport(Object.freeze({ sendMessages() {} })).close, undefined);
});

test('a wrong transport or option is refused at once, by name', () => {
  assert.throws(() => coalescedTransport(), { code: 'invalid_argument', message: /DefaultChatTransport/ });
  assert.throws(() => coalescedTransport(new Wire(), { windowMs: -1 }), {
    code: 'invalid_option',
    message: /windowMs/,
  });
  assert.throws(() => coalescedTransport(new Wire(), 50), { code: 'invalid_option', message: /options/ });
});
