import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { TurnEvents } from 'turnflow';
import { fakeClock, settle } from './support/clock.js';

function setup(options) {
  const clock = fakeClock();
  const errors = [];
  const events = new TurnEvents({ clock, onError: (error) => errors.push(error.code), ...options });
  return { clock, errors, events };
}

const types = (events) => events.map((event) => event.type);

function inChildProcess(source) {
  const args = ['--expose-gc', '--input-type=module', '-e', `import { TurnEvents } from 'turnflow';${source}`];
  return execFileSync(process.execPath, args, { cwd: import.meta.dirname, encoding: 'utf8', timeout: 50_000 }).trim();
}

test('take gives envelopes in order, with the payloads as they were given, and clears', () => {
  const { clock, events } = setup();
  const start = clock.now();
  const payload = { text: 'half a pair: \ud83d' };
  events.append('a', 'first', payload);
  clock.tick(5);
  events.append('a', 'second');

  const taken = events.take('a');
  assert.deepEqual(taken, [
    { seq: 1, ts: start, type: 'first', gen_ai: payload },
    TurnEvents.envelope(2, start + 5, 'second', {}),
  ]);
  assert.equal(taken[0].gen_ai, payload);
  assert.deepEqual(events.take('a'), []);
  assert.equal(clock.pendingTimers, 0);
});

test('ids that only look alike are separate requests, and instances share nothing', () => {
  const { events } = setup();
  const ids = [0, '0', '', 1, '1', '\ud800', '\ud801', '__proto__', 2 ** 53];
  for (const id of ids) events.append(id, 'event', { id });

  assert.deepEqual(setup().events.take(0), []);
  for (const id of ids) assert.deepEqual(events.take(id)[0].gen_ai, { id });
});

test('append ignores a null id, and reports a bad id or a closed instance without throwing', () => {
  const { errors, events } = setup();
  events.append(null, 'event');
  events.append(undefined, 'event');
  assert.deepEqual([errors, events.take(null), events.take('null')], [[], [], []]);

  for (const id of [{}, Number.NaN, Symbol('id')]) events.append(id, 'event');
  events[Symbol.dispose]();
  events.append('a', 'event');
  assert.deepEqual(errors, ['invalid_argument', 'invalid_argument', 'invalid_argument', 'closed']);
});

test('an onError that appends what it gets does not recurse', () => {
  let calls = 0;
  const { events } = setup({ maxRequests: 1, onError: () => events.append('errors', `error ${++calls}`) });
  events.append('a', 'event');
  events.append('b', 'event');
  assert.equal(calls, 1);
});

test('a bad option is named', () => {
  for (const options of [{ ttlMs: -1 }, { sweepMs: 0 }, { maxEvents: 0 }, { maxRequests: 1.5 }, { onExpire: 1 }]) {
    assert.throws(() => new TurnEvents(options), { code: 'invalid_option', message: RegExp(Object.keys(options)[0]) });
  }
});

test('a sweep hands an idle request to onExpire, which may call back in', () => {
  const { clock, events } = setup({ onExpire: (id, taken) => events.append('log', 'expired', { id, taken }) });
  events.append(7, 'event');
  clock.tick(119_999);
  assert.deepEqual(events.take('log'), []);
  clock.tick(1);

  const [{ gen_ai }] = events.take('log');
  assert.deepEqual([gen_ai.id, types(gen_ai.taken), events.take(7)], [7, ['event'], []]);
});

test('a request that stays active for longer than the TTL loses nothing, and seq goes on', () => {
  const { clock, events } = setup({ ttlMs: 100, sweepMs: 10 });
  for (let step = 0; step < 5; step++) {
    events.append('a', 'event');
    clock.tick(99);
  }
  assert.deepEqual(
    events.take('a').map((event) => event.seq),
    [1, 2, 3, 4, 5],
  );
});

test('a request that is kept alive may be silent for any time, until it is taken', () => {
  const { clock, events } = setup();
  const request = events.bind('a');
  request.keepAlive();
  request.append('start');
  clock.tick(86_400_000);
  request.append('end');
  assert.deepEqual(types(request.take()), ['start', 'end']);

  request.append('late');
  clock.tick(180_000);
  assert.deepEqual(request.take(), []);
});

test('an overflow keeps the opening and the closing events, and says how many it dropped', () => {
  const { events } = setup({ maxEvents: 4 });
  for (let step = 1; step <= 100; step++) events.append('a', `step ${step}`);

  const taken = events.take('a');
  assert.deepEqual(types(taken), ['step 1', 'step 2', 'events.dropped', 'step 99', 'step 100']);
  assert.deepEqual([taken[2].seq, taken[2].gen_ai, taken[4].seq], [3, { 'turnflow.events.dropped': 96 }, 100]);
});

test("concurrent runs never see each other's id, across await and putCurrent", async () => {
  const { events } = setup();
  events.putCurrent('outside');
  const request = (id) =>
    events.run(id, async () => {
      await settle();
      events.appendCurrent(`in ${id}`);
      await (async () => events.putCurrent(`${id}2`))();
      await settle();
      events.appendCurrent(`in ${id}2`);
      return [...types(events.take(id)), ...types(events.takeCurrent()), events.current()];
    });

  assert.deepEqual(await Promise.all([request('a'), request('b')]), [
    ['in a', 'in a2', undefined],
    ['in b', 'in b2', undefined],
  ]);
  assert.equal(events.current(), 'outside');
});

test('runs nest, and each instance has its own current id', () => {
  const [one, other] = [setup().events, setup().events];
  one.run('outer', () => {
    other.run('other', () => assert.deepEqual([one.current(), other.current()], ['outer', 'other']));
    assert.throws(() => one.run('inner', () => assert.fail(one.current())), { message: 'inner' });
    assert.deepEqual([one.current(), other.current()], ['outer', undefined]);
  });
});

test('outside any run, takeCurrent clears the id of the instance', () => {
  const { events } = setup();
  events.appendCurrent('to no one');
  events.putCurrent(0);
  events.appendCurrent('event');
  assert.deepEqual([types(events.takeCurrent()), events.current(), events.takeCurrent()], [['event'], undefined, []]);
});

test('without AsyncLocalStorage the id ends at the first await, and a handle goes on', () => {
  const output = inChildProcess(`
    delete process.getBuiltinModule;
    const events = new TurnEvents();
    await events.run('a', async () => {
      const request = events.bind(events.current());
      await null;
      request.append(String(events.current()));
    });
    console.log(events.take('a')[0].type);`);
  assert.equal(output, 'undefined');
});

test('a pending sweep lets the process exit, and a forgotten instance is collected', () => {
  const output = inChildProcess(`
    new TurnEvents().append('never taken', 'event');
    const payload = new WeakRef({});
    (() => {
      const events = new TurnEvents();
      events.keepAlive('a');
      events.run('a', () => events.appendCurrent('event', payload.deref()));
    })();
    for (let round = 0; round < 10; round++) await new Promise(setImmediate).then(() => gc());
    console.log(payload.deref());`);
  assert.equal(output, 'undefined');
});
