import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Coalescer } from 'turnflow';
import { fakeClock, settle } from './support/clock.js';
import { never } from './support/sources.js';

const text = (text) => ({ type: 'text_delta', text });
const thinking = (text) => ({ type: 'thinking_delta', text });
const DONE = { type: 'done' };

/** `seen` gets each batch as an array of texts, and each control event as it is. */
function setUp(options) {
  const clock = fakeClock();
  const seen = [];
  const errors = [];
  const coalescer = new Coalescer({
    clock,
    windowMs: 16,
    onBatch: (events, key) => seen.push([...(key ? [key] : []), ...events.map((event) => event.text ?? event)]),
    onEvent: (event) => seen.push(event),
    onError: (error) => errors.push(error),
    ...options,
  });
  const push = (...events) => {
    for (const event of events) coalescer.push(typeof event === 'string' ? text(event) : event);
  };
  return { clock, seen, errors, coalescer, push };
}

test('the first delta is delivered at once and the rest of its window as one batch', () => {
  const { clock, seen, push } = setUp();
  push('a', 'b', 'c');
  clock.tick(15);
  assert.deepEqual(seen, [['a']]);
  clock.tick(1);
  assert.deepEqual(seen, [['a'], ['bc']]);
});

test('a window that delivered opens the next, and an empty one goes idle', () => {
  const { clock, seen, push } = setUp();
  push('a', 'b');
  clock.tick(16);
  push('c');
  assert.deepEqual(seen, [['a'], ['b']]);
  clock.tick(32);
  assert.equal(clock.pendingTimers, 0);
  push('d');
  assert.deepEqual(seen, [['a'], ['b'], ['c'], ['d']]);
});

test('without rearm the delta after a window is delivered at once', () => {
  const { clock, seen, push } = setUp({ rearm: false });
  push('a', 'b');
  clock.tick(16);
  push('c');
  assert.deepEqual(seen, [['a'], ['b'], ['c']]);
});

test('a window of 0 ends at the next turn of the event loop', async () => {
  const { clock, seen, push } = setUp({ windowMs: 0 });
  push('a', 'b', 'c');
  await settle();
  assert.deepEqual(seen, [['a']]);
  clock.tick(0);
  assert.deepEqual(seen, [['a'], ['bc']]);
});

test('an empty delta does not use up the first delivery', () => {
  const same = setUp();
  same.push('', '', 'a', 'b');
  assert.deepEqual(same.seen, [['a']]);

  const other = setUp();
  other.push(thinking(''), 'a');
  assert.deepEqual(other.seen, [[''], ['a']]);

  const late = setUp();
  late.push('');
  late.clock.tick(16);
  late.push('a');
  assert.deepEqual(late.seen, [[''], ['a']]);
});

test('a control event flushes ahead of itself and leaves the window running', () => {
  const { clock, seen, push } = setUp();
  const tool = { type: 'tool_start' };
  push('first', 'A', 'B', tool, 'C');
  assert.deepEqual(seen, [['first'], ['AB'], tool]);
  assert.equal(seen[2], tool);
  clock.tick(16);
  assert.deepEqual(seen.at(-1), ['C']);
});

test('only neighbours merge, and tool updates stay as they are, in order', () => {
  const { seen, push } = setUp();
  const update = (output) => ({ type: 'tool_update', id: '1', name: 'sh', output });
  push('first', 'A', 'B', update('x'), update('y'), 'C', thinking('t'), thinking('u'), 'D', DONE);
  assert.deepEqual(seen, [['first'], ['AB', update('x'), update('y'), 'C', 'tu', 'D'], DONE]);
});

test('half a surrogate pair waits for its other half, across windows', () => {
  const { clock, seen, push } = setUp();
  push('\ud83d');
  clock.tick(100);
  assert.deepEqual(seen, []);
  push('\ude00', 'a\ud83d');
  clock.tick(100);
  push('\ude01');
  assert.deepEqual(seen, [['😀'], ['a'], ['😁']]);
});

test('a part that really ends in half a pair delivers it before the control event', () => {
  const { seen, push } = setUp();
  push('a\ud83d', DONE, 'b', 'c\ud83d', DONE);
  assert.deepEqual(seen, [['a'], ['\ud83d'], DONE, ['bc\ud83d'], DONE]);
});

test('each key has its own window, and flush takes one key or all', () => {
  const { seen, coalescer } = setUp();
  for (const key of ['x', 'y', 'z']) for (const piece of '123') coalescer.push(text(piece), key);
  coalescer.flush('y');
  assert.deepEqual(seen.map(String), ['x,1', 'y,1', 'z,1', 'y,23']);
  coalescer.flush();
  assert.deepEqual(seen.slice(4).map(String), ['x,23', 'z,23']);
});

test('pending deltas go out early at their cap', () => {
  const { seen, push } = setUp({ maxPendingChars: 4 });
  push('a', 'bb', 'cc', 'd');
  assert.deepEqual(seen, [['a'], ['bbcc']]);

  const updates = setUp();
  for (let n = 0; n <= 1024; n++) updates.push({ type: 'tool_update', id: '1', name: 'sh', output: n });
  assert.deepEqual(
    updates.seen.map((batch) => batch.length),
    [1, 1024],
  );
});

test('push takes any value', () => {
  const { seen, errors, coalescer } = setUp();
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const values = [undefined, null, 1, 1n, 'text', Symbol(), () => {}, [], { type: 'text_delta', text: 5 }, proxy];
  const passed = [];
  const other = setUp({ onEvent: (event) => void passed.push(event) });
  for (const value of values) other.coalescer.push(value);
  assert.ok(values.every((value, at) => value === passed[at]));
  coalescer.push(text('fine'));
  assert.deepEqual([seen, errors, other.errors], [[['fine']], [], []]);
});

test('a listener may push, flush and close, and all stays in order', () => {
  const seen = [];
  const coalescer = new Coalescer({
    clock: fakeClock(),
    onEvent: (event) => seen.push(event.type),
    onBatch([{ text: piece }]) {
      if (piece === 'b') {
        coalescer.push(text('c'));
        coalescer.flush();
        coalescer.push(text('d'));
        coalescer.close();
      }
      seen.push(piece);
    },
  });
  for (const event of [text('a'), text('b'), DONE]) coalescer.push(event);
  assert.deepEqual(seen, ['a', 'b', 'done', 'c', 'd']);
});

test('a listener that throws or rejects is reported and harms nothing', async () => {
  const [thrown, rejected] = [new Error('thrown'), new Error('rejected')];
  const { errors, push } = setUp({
    onBatch() {
      throw thrown;
    },
    onEvent: () => Promise.reject(rejected),
  });
  push('a', 'b', DONE);
  await settle();
  assert.deepEqual(errors, [thrown, thrown, rejected]);
});

test('a timer that fires after it was cleared, or twice, is harmless', () => {
  const callbacks = [];
  const { seen, push, coalescer, errors } = setUp({
    clock: { now: () => 0, setTimeout: (callback) => callbacks.push(callback), clearTimeout() {} },
  });
  push('a', 'b');
  callbacks[0]();
  push('c');
  callbacks[0]();
  assert.deepEqual(seen, [['a'], ['b']]);
  coalescer.close();
  for (const callback of callbacks) callback();
  assert.deepEqual([seen, errors], [[['a'], ['b'], ['c']], []]);
});

test('close delivers what is pending and leaves no timer; a later push is reported once', () => {
  const { clock, seen, errors, coalescer, push } = setUp({ windowMs: undefined });
  push('a', 'b');
  coalescer[Symbol.dispose]();
  push('c', 'd');
  assert.deepEqual([seen, clock.pendingTimers], [[['a'], ['b']], 0]);
  assert.deepEqual(
    errors.map((error) => error.code),
    ['closed'],
  );
});

test('the default window widens with the cost of deliveries, and in a hidden tab', (t) => {
  function deliveries(costMs) {
    const clock = fakeClock();
    let count = 0;
    const onBatch = () => {
      count++;
      clock.block(costMs);
    };
    const { push } = setUp({ clock, windowMs: undefined, onBatch });
    for (const end = clock.now() + 4000; clock.now() < end; clock.tick(1)) push('x');
    return count;
  }
  assert.equal(deliveries(0), 251);
  assert.ok(Math.abs(deliveries(25) - 40) <= 2);
  assert.equal(deliveries(100), 17);

  globalThis.document = { visibilityState: 'hidden' };
  t.after(() => delete globalThis.document);
  assert.equal(deliveries(0), 17);
});

test('under mock timers, which jump, the default window stays one frame', (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'] });
  const { seen, push } = setUp({ clock: undefined, windowMs: undefined });
  push('first');
  for (const piece of 'abcd') {
    push(piece);
    t.mock.timers.tick(16);
  }
  assert.deepEqual(seen.flat(), ['first', ...'abcd']);
});

test('subscribe delivers the text before the error', async () => {
  const { seen, errors, coalescer } = setUp();
  const failure = new Error('cut off');
  async function* source() {
    yield* [text('Hello'), text(' world')];
    throw failure;
  }
  await assert.rejects(coalescer.subscribe(source()), failure);
  assert.deepEqual([seen, errors], [[['Hello'], [' world']], [failure]]);
});

test('close cancels a subscribed stream', async () => {
  const { seen, coalescer } = setUp();
  let cancelled = false;
  const source = new ReadableStream({
    start: (controller) => controller.enqueue(text('a')),
    pull: never,
    cancel() {
      cancelled = true;
    },
  });
  const done = coalescer.subscribe(source, 'key');
  await settle();
  coalescer.close();
  await done;
  assert.deepEqual([seen, cancelled], [[['key', 'a']], true]);
});

test('a wrong option is named, with its value', () => {
  for (const [options, message] of [
    [{ windowMs: -1 }, /windowMs must be a number from 0 to 2147483647, but is -1/],
    [{ windowMs: Number.NaN }, /windowMs .* NaN/],
    [{ windowMs: '16' }, /windowMs must be a number, but is '16'/],
    [{ windowMs: undefined, budget: 2 }, /budget .* 2$/],
    [{ windowMs: undefined, minWindowMs: 50, maxWindowMs: 20 }, /minWindowMs .* 0 to 20, but is 50/],
    [{ format: 'constructor' }, /format must be one of 'openai-chat', .* but is 'constructor'/],
    [{ onBatch: undefined }, /onBatch must be a function/],
    [{ clock: {} }, /clock.now must be a function/],
  ]) {
    assert.throws(() => setUp(options), { name: 'TurnflowError', code: 'invalid_option', message });
  }
});
