// Each store stands for a process. One whose clock is not advanced has died or is paused.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { memoryStorage } from 'turnflow';
import { fakeClock, settle } from './support/clock.js';
import {
  assistant,
  expiringLocks,
  faulty,
  gate,
  keysOf,
  kinds,
  linesKey,
  open,
  openRuns,
  user,
} from './support/store.js';

const start = (runs, text = 'q', options = {}) => runs.start({ threadId: 't', input: [user(text)], ...options });
const quick = () => [assistant('quick')];
const pausing = (pause) =>
  async function* ({ signal }) {
    yield assistant('early');
    await Promise.race([pause, new Promise((resolve) => signal.addEventListener('abort', resolve))]);
    if (!signal.aborted) yield assistant('late');
  };

for (const kind of ['every extra', 'conditional writes']) {
  test(`the appends of several writers all survive, each writer's in order, with ${kind}`, async () => {
    const storage = kinds[kind](memoryStorage());
    const writers = [0, 1, 2].map(() => open({ storage }));
    const numbers = [...Array(20).keys()];
    await Promise.all(
      writers.map(async ({ store }, writer) => {
        for (const n of numbers) await store.append('t', [user([writer, n])]);
      }),
    );
    const stored = await writers[0].read('t');
    for (const writer of writers.keys()) {
      assert.deepEqual(
        stored.filter(([by]) => by === writer).map(([, n]) => n),
        numbers,
      );
    }
  });
}

test('a heartbeat keeps a long run alive, and a run without one is failed for good', async () => {
  const pause = gate();
  const holder = openRuns(pausing(pause));
  const other = openRuns(quick, { storage: holder.storage });
  const run = await start(holder.runs);
  for (const { clock } of [holder, other]) await clock.advance(120_000);
  assert.equal((await other.runs.get(run.id)).status, 'in_progress');
  await assert.rejects(start(other.runs), { code: 'thread_busy' });

  other.clock.tick(30_001);
  assert.equal((await other.runs.get(run.id)).lastError.code, 'interrupted');
  await (await start(other.runs)).done;
  await holder.clock.advance(5000);
  assert.deepEqual(await run.done, await other.runs.get(run.id));
  assert.deepEqual(await other.read('t'), ['q', 'early', 'q', 'quick']);
});

for (const shared of [false, true]) {
  test(`of two starts at once in two processes, one is refused (locks: ${shared})`, async () => {
    const storage = memoryStorage({ shared });
    const results = await Promise.allSettled([0, 1].map(() => start(openRuns(pausing(gate()), { storage }).runs)));
    assert.deepEqual(
      results.map((result) => result.reason?.code),
      [undefined, 'thread_busy'],
    );
  });

  test(`a waiting run sees what the one before it wrote (locks: ${shared})`, async () => {
    const [storage, clock, pause] = [memoryStorage({ shared }), fakeClock(), gate()];
    await start(openRuns(pausing(pause), { storage, clock }).runs);
    const other = openRuns(async ({ isResume }) => [assistant([isResume, ...(await other.read('t'))].join())], {
      storage,
      clock,
    });
    const run = await start(other.runs, 'r', { ifBusy: 'wait' });
    await clock.advance(60_000);
    assert.equal((await other.runs.get(run.id)).status, 'queued');
    pause.open();
    await clock.advance(shared ? 0 : 5000);
    await run.done;
    assert.deepEqual(await other.read('t'), ['q', 'early', 'late', 'r', 'true,q,early,late']);
  });
}

test('a cancel reaches the holder by a notice, with no timer', async () => {
  const storage = memoryStorage({ shared: true });
  const run = await start(openRuns(pausing(gate()), { storage }).runs);
  const other = openRuns(quick, { storage });
  assert.equal((await other.runs.cancel(run.id)).status, 'cancelled');
  assert.equal((await run.done).status, 'cancelled');
  assert.deepEqual([await keysOf(storage, 'cancels/'), other.clock.pendingTimers], [[], 0]);
});

test('without notices a cancel reaches the holder at its next heartbeat', async () => {
  const storage = kinds['get and put'](memoryStorage());
  const holder = openRuns(pausing(gate()), { storage });
  const other = openRuns(quick, { storage });
  const run = await start(holder.runs);
  const cancelled = other.runs.cancel(run.id);
  await other.clock.advance(5000);
  assert.equal((await cancelled).status, 'cancelling');
  assert.equal((await other.runs.get(run.id)).status, 'cancelling');
  await holder.clock.advance(5000);
  assert.equal((await run.done).status, 'cancelled');
});

test('a holder of the lock is alive, even if its timers never fire', async () => {
  const storage = memoryStorage({ shared: true });
  const run = await start(openRuns(pausing(gate()), { storage }).runs);
  const other = openRuns(quick, { storage });
  other.clock.tick(3_600_000);
  assert.equal((await other.runs.get(run.id)).status, 'in_progress');
});

for (const noticed of ['get', 'start']) {
  test(`a paused holder adds nothing once a ${noticed} has found its lock free`, async () => {
    const { storage, expire } = expiringLocks();
    const pause = gate();
    const run = await start(openRuns(pausing(pause), { storage }).runs);
    await settle();
    await expire();
    const other = openRuns(quick, { storage });
    await (noticed === 'get' ? other.runs.get(run.id) : (await start(other.runs, 'r')).done);
    pause.open();
    assert.equal((await run.done).lastError.code, 'interrupted');
    assert.deepEqual(await other.runs.get(run.id), await run.done);
    assert.doesNotMatch(await storage.get(linesKey('t')), /late/);
  });
}

test('a line that was on its way when the lock was lost is discarded, and never acknowledged', async () => {
  const { storage, expire } = expiringLocks();
  const blind = { ...storage, append: (key, body) => storage.append(key, body) };
  const slow = faulty(blind);
  const [pause, delay] = [gate(), gate()];
  const run = await start(openRuns(pausing(pause), { storage: slow.storage }).runs);
  await settle();
  slow.faults.write = (_key, body, write) => (body.includes('late') ? delay.then(() => write()) : write());
  pause.open();
  await settle();
  await expire();

  const other = openRuns(quick, { storage });
  await (await start(other.runs, 'r')).done;
  delay.open();
  assert.equal((await run.done).status, 'failed');
  assert.match(await storage.get(linesKey('t')), /late/);
  assert.deepEqual(await other.read('t', { includeAll: true }), ['q', 'early', 'r', 'quick']);
});

test("a storage's refusal of a stale lease, and a lease's signal, each end the run", async () => {
  for (const by of ['refusal', 'signal']) {
    const inner = memoryStorage({ shared: true });
    const [lost, pause] = [new AbortController(), gate()];
    const lock = async (...args) => ({ ...(await inner.lock(...args)), signal: lost.signal });
    const { storage, faults } = faulty({ ...inner, lock });
    const { runs, read } = openRuns(pausing(pause), { storage });
    const run = await start(runs);
    await settle();
    faults.write = (key, _, write) => (key === linesKey('t') ? Promise.reject({ code: 'lock_lost' }) : write());
    by === 'signal' ? lost.abort() : pause.open();
    assert.deepEqual([(await run.done).lastError.code, await read('t')], ['lock_lost', ['q', 'early']]);
  }
});

test('a lock that fails once is asked for again', async () => {
  const inner = memoryStorage({ shared: true });
  let asked = 0;
  const lock = (...args) => (asked++ === 0 ? Promise.reject(new Error('offline')) : inner.lock(...args));
  const { runs } = openRuns(quick, { storage: { ...inner, lock } });
  assert.equal((await (await start(runs)).done).status, 'completed');
});

test('a message from elsewhere is accepted during a run', async () => {
  const { storage } = expiringLocks();
  const pause = gate();
  const run = await start(openRuns(pausing(pause), { storage }).runs);
  await settle();
  const { store, read } = open({ storage });
  await store.append('t', [user('meanwhile')]);
  pause.open();
  await run.done;
  assert.deepEqual(await read('t'), ['q', 'early', 'meanwhile', 'late']);
});
