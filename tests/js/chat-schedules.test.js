// The multi-process chaos test in one process, on the fake clock, where each schedule can be run again.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { createChat, memoryStorage } from 'turnflow';
import { fakeClock } from './support/clock.js';
import { checkThread, isSettled, witness } from './support/witness.js';

const SERVERS = 3;
const SCHEDULES = Number(process.env.SCHEDULES ?? 100);
const FIRST_SEED = Number(process.env.SEED ?? 0);

/** A storage that is slow and fails, and whose leases lapse, until `calm` is set. */
function stormyWorld(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 2003 });
  let drawn = 0;
  const below = (bound) => numbers[drawn++ % numbers.length] % bound;
  const [inner, clock] = [memoryStorage({ shared: true }), fakeClock()];
  const sleep = (ms) => new Promise((resolve) => clock.setTimeout(resolve, ms));
  const world = { inner, clock, below, sleep, calm: false, connect };
  let lapsed = false;
  let outageEndsAt = 0;

  async function travel() {
    if (world.calm) return;
    await sleep(below(10) === 0 ? below(400) : below(10));
    if (below(150) === 0) outageEndsAt = clock.now() + below(300);
    if (clock.now() < outageEndsAt || below(40) === 0) throw new Error('connection lost');
  }

  function connect() {
    const storage = { ...inner, broadcast: undefined };
    for (const method of ['get', 'getVersioned', 'readFrom', 'readTail', 'put', 'append']) {
      storage[method] = async (...args) => {
        await travel();
        return inner[method](...args).finally(travel);
      };
    }
    storage.subscribe = (key, listener) => inner.subscribe(key, () => clock.setTimeout(listener, below(30)));
    storage.lock = async (name, options) => {
      await travel();
      const lease = await inner.lock(name, options);
      if (!lease) return null;
      const [lost, takenOver] = [new AbortController(), lapsed];
      const lapse = () => {
        lapsed = true;
        void lease.release();
        clock.setTimeout(() => lost.abort(), below(2) * below(300));
      };
      const timer = !world.calm && below(3) === 0 ? clock.setTimeout(lapse, below(150)) : undefined;
      lapsed = false;
      const release = () => {
        clock.clearTimeout(timer);
        return lease.release();
      };
      return { ...lease, takenOver, signal: lost.signal, release };
    };
    return storage;
  }
  return world;
}

async function runSchedule(seed) {
  const world = stormyWorld(seed);
  const { clock, below, sleep } = world;
  const chats = Array.from({ length: SERVERS }, (_, server) => {
    const agent = witness(server, () => sleep(below(100)));
    return createChat({
      format: 'openai-chat',
      storage: world.connect(),
      clock,
      agent,
      checkpointMs: 50,
      onError() {},
    });
  });
  const send = (index) => {
    const id = `message-0-${index}`;
    return chats[below(SERVERS)].send('t', { id, text: id }).catch(() => sleep(100).then(() => send(index)));
  };
  let sent = false;
  void Promise.all([send(0), send(1)])
    .then(() => send(2))
    .then(() => (sent = true));
  for (let seconds = 0; !sent && seconds < 120; seconds++) await clock.advance(1000);
  assert.ok(sent, 'the messages were acknowledged');

  await clock.advance(1000);
  world.calm = true;
  await clock.advance(60_000);
  const stored = await world.inner.get('threads/t/messages.jsonl');
  assert.ok(isSettled(stored), `every message had its turn\n${stored}`);
  const snapshots = await Promise.all(chats.map((chat) => chat.load('t')));
  const { ends } = checkThread(0, stored, snapshots);
  await Promise.all(chats.map((chat) => chat.close()));
  return ends;
}

test('three chats agree on a thread through slow, failed and ambiguous calls and lapsed leases', async () => {
  const ends = new Set();
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SCHEDULES; seed++) {
    const failure = (cause) => Promise.reject(new Error(`SEED=${seed} SCHEDULES=1: ${cause.message}`));
    for (const end of await runSchedule(seed).catch(failure)) ends.add(end);
  }
  // These reach a send that is rejected though it landed, and a failed read after a send.
  for (const seed of [328, 396, 1357]) await runSchedule(seed);
  if (SCHEDULES >= 100) assert.deepEqual([...ends].sort(), ['completed', 'failed', 'interrupted']);
});
