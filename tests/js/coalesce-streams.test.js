import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { coalesce, coalesceIterable } from 'turnflow';
import { fakeClock, settle } from './support/clock.js';
import { collect, never } from './support/sources.js';

const text = (text) => ({ type: 'text_delta', text });

/** Each takes an async generator and gives an async iterator. */
const forms = {
  coalesce: (source, options) => ReadableStream.from(source).pipeThrough(coalesce(options)).values(),
  coalesceIterable,
  'coalesceIterable of a stream': (source, options) => coalesceIterable(ReadableStream.from(source), options),
};

for (const [name, through] of Object.entries(forms)) {
  describe(name, () => {
    test('ends with all its text when no timer ever fires', async () => {
      async function* source() {
        yield* [...'abc'].map(text);
        yield { type: 'tool' };
        yield* [...'de'].map(text);
      }
      const clock = fakeClock();
      const events = await collect(through(source(), { clock }));
      assert.deepEqual(events, [text('a'), text('bc'), { type: 'tool' }, text('de')]);
      assert.equal(clock.pendingTimers, 0);
    });

    test('delivers when the window ends, while the source is silent', async () => {
      async function* source() {
        yield* [...'abc'].map(text);
        await never();
      }
      const clock = fakeClock();
      const events = through(source(), { clock });
      await events.next();
      const second = events.next();
      await clock.advance(16);
      assert.deepEqual((await second).value, text('bc'));
      await events.return();
    });

    test('delivers pending text before an error, to a slow reader too', async () => {
      const failure = new DOMException('aborted', 'AbortError');
      async function* source() {
        yield* [text('Hello'), text(' wor'), text('ld')];
        throw failure;
      }
      let seen = '';
      await assert.rejects(async () => {
        for await (const event of through(source(), { clock: fakeClock() })) {
          seen += event.text;
          await settle();
        }
      }, failure);
      assert.equal(seen, 'Hello world');
    });

    test('reads no further while nobody waits, and passes a cancel on', async () => {
      let [pulled, closed] = [0, false];
      async function* source() {
        try {
          for (;;) yield text(String(pulled++));
        } finally {
          closed = true;
        }
      }
      const clock = fakeClock();
      const events = through(source(), { clock });
      await events.next();
      await clock.advance(1000);
      assert.ok(pulled <= 3, `${pulled} events were pulled`);
      await events.return();
      await settle();
      assert.deepEqual([closed, clock.pendingTimers], [true, 0]);
    });

    test('gathers the deltas that backed up while a slow reader was away', async () => {
      async function* source() {
        for (let n = 0; n < 1000; n++) yield text('x');
      }
      const clock = fakeClock();
      const pieces = [];
      for await (const event of through(source(), { clock, windowMs: 16 })) {
        pieces.push(event.text);
        await clock.advance(100);
      }
      assert.equal(pieces.join('').length, 1000);
      assert.ok(pieces.length <= 3, `${pieces.length} deliveries`);
    });
  });
}

test('the reason of a cancel reaches the source of a pipe, while a read is pending', async () => {
  let reason;
  const source = new ReadableStream({
    pull: never,
    cancel(given) {
      reason = given;
    },
  });
  const reader = source.pipeThrough(coalesce()).getReader();
  const read = reader.read();
  await settle();
  await reader.cancel('enough');
  await settle();
  assert.deepEqual([await read, reason], [{ done: true, value: undefined }, 'enough']);
});

test('a source of the wrong kind is refused', () => {
  assert.throws(() => coalesceIterable('text'), {
    code: 'invalid_argument',
    message: /source must be an AsyncIterable/,
  });
});
