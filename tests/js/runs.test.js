import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memoryStorage, Runs } from 'turnflow';
import { settle } from './support/clock.js';
import { collect } from './support/sources.js';
import { assistant, failing, faulty, gate, kinds, linesKey, open, openRuns, user } from './support/store.js';

const init = { type: 'system', text: 'init' };
const delta = (text) => ({ type: 'stream_event', text });
const start = (runs, options) => runs.start({ threadId: 't', input: [user('q')], ...options });
const all = { includeAll: true };

/** An executor that yields each step, waits for one that is a promise, and throws one that is an error. */
const steps = (...list) =>
  async function* () {
    for (const step of list) {
      if (step instanceof Error) throw step;
      if (step instanceof Promise) await step;
      else yield step;
    }
  };

/** Has `faults` note each status that is written. */
function statusesWritten(faults) {
  const statuses = [];
  faults.write = (key, body, write) =>
    write().then(() => key.startsWith('runs/') && statuses.push(JSON.parse(body).status));
  return statuses;
}

for (const [kind, strip] of Object.entries(kinds)) {
  test(`a run is awaited, polled and streamed, and its thread grows as it goes, with ${kind}`, async () => {
    const pause = gate();
    const execute = steps(init, delta('a'), assistant('a'), pause, assistant('b'));
    const { runs, store, read, clock, errors } = openRuns(execute, { storage: strip(memoryStorage()) });
    const run = await start(runs, { metadata: { user: 7 } });
    const events = collect(run.events());
    await settle();
    assert.equal((await runs.get(run.id)).status, 'in_progress');
    assert.deepEqual(await read('t', all), ['q', 'init', 'a']);
    pause.open();

    const at = 1767225600;
    const record = { id: run.id, object: 'thread.run', threadId: 't', status: 'completed', input: [user('q')] };
    assert.deepEqual(await run.done, {
      ...record,
      metadata: { user: 7 },
      createdAt: at,
      startedAt: at,
      completedAt: at,
    });
    assert.deepEqual(await read('t', all), ['q', 'init', 'a', 'b']);
    assert.deepEqual(
      (await events).map(({ seq, type }) => `${seq} ${type}`),
      ['1 system', '2 stream_event', '3 assistant', '4 assistant'],
    );
    await settle();
    assert.deepEqual(await runs.get(run.id), await run.done);
    assert.equal((await store.getThread('t')).latestRunId, run.id);
    assert.deepEqual([clock.pendingTimers, errors], [0, []]);
  });
}

test('isResume says whether the thread had messages', async () => {
  const { runs, store } = openRuns(({ isResume }) => [assistant(isResume)]);
  const first = await runs.start({ input: [] });
  await first.done;
  await (await runs.start({ threadId: first.threadId, input: [] })).done;
  assert.deepEqual((await store.getThread(first.threadId)).messages, [assistant(false), assistant(true)]);
});

const outcomes = [
  ['a failure before the commit stores nothing', [init, new Error('no')], 'failed', []],
  ['a failure after the commit stores all', [init, assistant('a'), new Error('no')], 'failed', ['q', 'init', 'a']],
  ['a stream event commits', [delta('a'), new Error('no')], 'failed', ['q']],
  ['a normal end stores all without a commit', [init], 'completed', ['q', 'init']],
];
for (const [name, list, status, stored] of outcomes) {
  test(name, async () => {
    const { runs, read } = openRuns(steps(...list));
    const record = await (await start(runs)).done;
    assert.deepEqual([record.status, await read('t', all)], [status, stored]);
    if (status === 'failed') assert.deepEqual(record.lastError, { code: 'execute_failed', message: 'no' });
    if (status === 'failed') assert.equal(record.error, list.at(-1));
  });
}

test('isCommitted decides the commit, may be asynchronous, and says no by throwing', async () => {
  const pause = gate();
  const isCommitted = async ({ text }) => (text === 'a' ? assert.fail('broken') : text === 'c');
  const execute = steps(assistant('a'), assistant('b'), pause, assistant('c'), gate());
  const { runs, read, errors } = openRuns(execute, { isCommitted });
  await start(runs);
  await settle();
  assert.deepEqual([await read('t'), errors.length], [[], 1]);
  pause.open();
  await settle();
  assert.deepEqual(await read('t'), ['q', 'a', 'b', 'c']);
});

test('a cancel before the commit needs no timer and leaves the transcript untouched', async () => {
  const pause = gate();
  const { runs, storage } = openRuns(steps(init, pause, assistant('late')));
  const run = await start(runs);
  await settle();
  const cancelled = runs.cancel(run.id);
  pause.open();
  assert.equal((await cancelled).status, 'cancelled');
  await settle();
  assert.equal(await storage.get(linesKey('t')), null);
});

test('a signal that is aborted already cancels the run without executing it', async () => {
  const { runs, read } = openRuns(assert.fail);
  const run = await start(runs, { signal: AbortSignal.abort() });
  assert.deepEqual([(await run.done).status, await read('t')], ['cancelled', []]);
});

test('what an executor yields as it is cancelled is stored', async () => {
  const { runs, read } = openRuns(async function* ({ signal }) {
    yield delta('pa');
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
    yield assistant(`partial, ${signal.reason}`);
    signal.throwIfAborted();
  });
  const controller = new AbortController();
  const run = await start(runs, { signal: controller.signal });
  await settle();
  controller.abort('stopped');
  assert.deepEqual([(await run.done).status, await read('t')], ['cancelled', ['q', 'partial, stopped']]);
});

test('a hanging executor is left behind after its grace, and its late output goes nowhere', async () => {
  const pause = gate();
  const { storage, faults } = faulty();
  const statuses = statusesWritten(faults);
  const { runs, read, clock } = openRuns(steps(assistant('a'), pause, assistant('late')), { storage });
  const run = await start(runs);
  await settle();
  const cancelled = runs.cancel(run.id);
  await clock.advance(999);
  assert.equal((await runs.get(run.id)).status, 'cancelling');
  await clock.advance(1);
  assert.equal((await cancelled).status, 'cancelled');
  pause.open();
  await settle();
  assert.deepEqual(await read('t'), ['q', 'a']);
  assert.deepEqual(statuses, ['in_progress', 'cancelling', 'cancelled']);
});

test('an executor that ignores its signal and never waits is stopped', async () => {
  const { runs } = openRuns(async function* ({ runId }) {
    yield assistant('a');
    runs.cancel(runId);
    for (;;) yield delta('more');
  });
  assert.equal((await (await start(runs)).done).status, 'cancelled');
});

test('a cancel during the last flush gives cancelled, and returns in time if the storage hangs', async () => {
  const slow = gate();
  const { storage, faults } = faulty();
  faults.write = (key, _, write) => (key === linesKey('t') ? slow.then(() => write()) : write());
  const { runs, read, clock } = openRuns(steps(assistant('a')), { storage });
  const run = await start(runs);
  await settle();
  const cancelled = runs.cancel(run.id);
  await clock.advance(5000);
  assert.equal((await cancelled).status, 'cancelling');
  slow.open();
  assert.deepEqual([(await run.done).status, await read('t')], ['cancelled', ['q', 'a']]);
});

test('a cancel that races completion leaves one terminal status', async () => {
  const seen = new Set();
  for (let ticks = 0; ticks < 150; ticks++) {
    const { storage, faults } = faulty();
    const statuses = statusesWritten(faults);
    const { runs } = openRuns(steps(assistant('a')), { storage });
    const run = await start(runs);
    for (let tick = 0; tick < ticks; tick++) await null;
    const { status } = await runs.cancel(run.id);
    await settle();
    assert.equal((await run.done).status, status);
    assert.deepEqual(statuses.slice(statuses.findIndex((each) => /ed$/.test(each))), [status]);
    seen.add(status);
  }
  assert.deepEqual([...seen], ['cancelled', 'completed']);
});

test('slow writes and a frozen clock neither slow the stream nor change the order', async () => {
  const slow = gate();
  const { storage, faults } = faulty();
  let appends = 0;
  faults.write = (key, _, write) => (key === linesKey('t') && ++appends ? slow.then(() => write()) : write());
  const numbers = [...Array(500).keys()];
  const { runs, read } = openRuns(steps(...numbers.map(assistant)), { storage });
  const run = await start(runs);
  for await (const { seq } of run.events()) if (seq === 500) break;
  assert.equal((await runs.get(run.id)).status, 'in_progress');
  slow.open();
  await run.done;
  assert.deepEqual([await read('t'), appends], [['q', ...numbers], 2]);
});

test('failed appends are retried with back-off while the executor goes on', async () => {
  const { storage, faults } = faulty();
  const pauses = [gate(), gate()];
  faults.write = failing(/messages/, 4);
  const execute = steps(assistant('a'), pauses[0], assistant('b'), pauses[1]);
  const { runs, read, clock, errors } = openRuns(execute, { storage });
  const run = await start(runs);
  await settle();
  pauses[0].open();
  const tries = [];
  for (const ms of [99, 1, 200, 400, 800]) tries.push(await clock.advance(ms).then(() => faults.write.count));
  assert.deepEqual([tries, await read('t'), errors.length], [[1, 2, 3, 4, 4], ['q', 'a', 'b'], 1]);
  pauses[1].open();
  assert.equal((await run.done).status, 'completed');
});

const retries = {
  'a timer': ({ clock }) => clock.advance(10_000),
  'a flush': ({ store }) => store.flush(),
  'the next append': ({ store }) => store.append('t', [{ type: 'system' }]),
  'the next run': async ({ store }) =>
    (await new Runs({ store, execute: steps() }).start({ threadId: 't', input: [] })).done,
  closing: ({ store }) => store.close(),
};
for (const shared of [false, true]) {
  for (const [name, retry] of Object.entries(retries)) {
    test(`a failed last flush fails the run, and ${name} stores the data (locks: ${shared})`, async () => {
      const { storage, faults } = faulty(memoryStorage({ shared }));
      faults.write = failing(/messages/);
      const opened = openRuns(steps(assistant('a')), { storage });
      const { status, lastError, error } = await (await start(opened.runs)).done;
      assert.deepEqual([status, lastError.code, error.cause.message], ['failed', 'storage_failed', 'the disk is full']);
      await assert.rejects(opened.store.flush(), { code: 'storage_failed' });
      faults.write = undefined;
      await retry(opened);
      const other = openRuns(steps(), { storage });
      assert.deepEqual(await other.read('t'), ['q', 'a']);
      await settle();
      assert.equal((await (await start(other.runs)).done).status, 'completed');
    });
  }
}

test('a terminal status that cannot be written is not taken for success, and is written later', async () => {
  const { storage, faults } = faulty();
  const pause = gate();
  const { runs, clock } = openRuns(steps(pause), { storage });
  const run = await start(runs);
  faults.write = failing(/^runs/);
  pause.open();
  assert.equal((await run.done).lastError.code, 'storage_failed');
  faults.write = undefined;
  await (await start(runs)).done;
  await clock.advance(100);
  assert.equal(JSON.parse(await storage.get(`runs/${run.id}.json`)).lastError.code, 'storage_failed');
});

test('a run that cannot be recorded is refused, and leaves the thread free', async () => {
  const { storage, faults } = faulty();
  const { runs } = openRuns(steps(), { storage });
  faults.write = failing(/./);
  await assert.rejects(start(runs), { code: 'storage_failed', message: /disk is full/ });
  faults.write = undefined;
  assert.equal((await (await start(runs)).done).status, 'completed');
});

test('a second start on a busy thread is refused, also in the same instant', async () => {
  const pause = gate();
  const { runs, read } = openRuns(steps(pause));
  const [first, second] = await Promise.allSettled([start(runs), start(runs)]);
  assert.equal(second.reason.code, 'thread_busy');
  await start(runs, { threadId: 'other' });
  pause.open();
  await first.value.done;
  await (await start(runs)).done;
  assert.deepEqual(await read('t'), ['q', 'q']);
});

test('runs that wait are queued, go in order, and can be cancelled meanwhile', async () => {
  const pause = gate();
  const { runs, read } = openRuns(steps(pause), { ifBusy: 'wait' });
  const started = [];
  for (const text of 'abcd') started.push(await start(runs, { input: [user(text)] }));
  assert.equal((await runs.get(started[1].id)).status, 'queued');
  assert.equal((await runs.cancel(started[2].id)).status, 'cancelled');
  pause.open();
  await started[3].done;
  assert.deepEqual(await read('t'), ['a', 'b', 'd']);
});

test('a reader that is replaying when the run ends gets every event once', async () => {
  const pause = gate();
  const { runs } = openRuns(steps(delta(1), delta(2), delta(3), pause, assistant(4)));
  const run = await start(runs);
  await settle();
  const seen = [];
  for await (const { data } of run.events(1)) {
    seen.push(data.text);
    pause.open();
    await run.done;
  }
  assert.deepEqual(seen, [2, 3, 4]);
  assert.deepEqual(await collect(run.events(99)), []);
  assert.throws(() => run.events(-1), { code: 'invalid_argument' });
});

test('a reader that falls too far behind is told, and one that keeps up is not', async () => {
  const { runs } = openRuns(steps(settle(), ...Array.from({ length: 1000 }, (_, n) => delta(n))), {
    maxBufferedEvents: 10,
  });
  const run = await start(runs);
  assert.equal((await collect(run.events())).length, 1000);
  await assert.rejects(collect(run.events(989)), { code: 'fell_behind', message: /990/ });
  assert.equal((await collect(run.events(990))).length, 10);
});

test('an executor that is broken, or yields what cannot be stored, fails its run with the cause', async () => {
  const broken = [
    [() => 7, 'invalid_option', []],
    [() => assert.fail('at once'), 'execute_failed', []],
    [() => Promise.reject(undefined), 'execute_failed', []],
    [steps(assistant('a'), 'text'), 'invalid_message', ['q', 'a']],
    [steps(assistant('a'), assistant('x'.repeat(200))), 'message_too_large', ['q', 'a']],
  ];
  for (const [execute, code, stored] of broken) {
    const { store, read } = open({ maxMessageChars: 100 });
    const record = await (await start(new Runs({ store, execute }))).done;
    assert.deepEqual([record.lastError.code, await read('t')], [code, stored]);
  }
});

test('bad options and arguments are named', async () => {
  const { store, runs } = openRuns(steps());
  const bad = { store: {}, execute: 1, isCommitted: 1, heartbeatMs: 0, ifBusy: 'x', maxBufferedEvents: 0 };
  for (const [name, value] of Object.entries(bad)) {
    assert.throws(() => new Runs({ store, execute: steps(), [name]: value }), {
      code: 'invalid_option',
      message: RegExp(name),
    });
  }
  await assert.rejects(runs.start({}), { code: 'invalid_argument', message: /input/ });
  await assert.rejects(start(runs, { signal: {} }), { code: 'invalid_option', message: /signal/ });
  await assert.rejects(runs.get('../x'), { code: 'run_not_found' });
  await assert.rejects(runs.cancel('x'), { code: 'run_not_found' });
});

test('closing cancels runs at once, keeps what they yielded, and leaves no timer', async () => {
  const { runs, read, clock } = openRuns(steps(assistant('a'), gate()));
  const run = await start(runs);
  await settle();
  await runs.close();
  assert.deepEqual([(await run.done).status, await read('t'), clock.pendingTimers], ['cancelled', ['q', 'a'], 0]);
  await assert.rejects(start(runs), { code: 'closed' });
});
