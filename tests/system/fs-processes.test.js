import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileStorage } from 'turnflow/fs';
import { fakeClock } from '../js/support/clock.js';
import { filesIn, newFolder } from '../js/support/folders.js';
import { startProcess } from './support/processes.js';

async function setUp(value, options) {
  const folder = newFolder();
  const storage = fileStorage(folder, options);
  await storage.put('value', value);
  return { folder, storage };
}

async function runFour(t, settings) {
  const outcomes = [0, 1, 2, 3].map((id) => startProcess(t, 'file-user.js', { ...settings, id }).next());
  assert.deepEqual(await Promise.all(outcomes), ['done', 'done', 'done', 'done']);
}

test('the appends of four processes all land whole and in order', async (t) => {
  const { folder, storage } = await setUp('');
  await runFour(t, { folder, action: 'appendMany' });
  const lines = (await storage.get('value')).split('\n');
  for (const id of [0, 1, 2, 3]) {
    const expected = Array.from({ length: 40 }, (_, index) => `${id}.${index} `.repeat(2000));
    assert.deepEqual(
      lines.filter((line) => line.startsWith(`${id}.`)),
      expected,
    );
  }
});

for (const [how, action] of [
  ['with conditional puts', 'countOnCondition'],
  ['under a lock', 'countUnderLock'],
]) {
  test(`four processes that count ${how} lose no update`, async (t) => {
    const { folder, storage } = await setUp('0');
    await runFour(t, { folder, action });
    assert.equal(await storage.get('value'), '60');
  });
}

for (const [action, stallAt] of [
  ['append', 'open'],
  ['append', 'write'],
  ['put', 'rename'],
]) {
  test(`a process that stalls before the ${stallAt} of its ${action} is passed, and adds nothing later`, async (t) => {
    const { folder, storage } = await setUp('first ', { leaseMs: 100 });
    const stalled = startProcess(t, 'file-user.js', { folder, action, stallAt });
    assert.equal(await stalled.next(), 'stalled');
    await storage.append('value', 'second');
    stalled.child.send('go on');
    assert.equal(await stalled.next(), 'write_interrupted');
    assert.deepEqual([await storage.get('value'), filesIn(folder)], ['first second', ['value']]);
  });

  test(`a process killed before the ${stallAt} of its ${action} delays nobody and leaves nothing`, async (t) => {
    const { folder, storage } = await setUp('first', { clock: fakeClock() });
    const killed = startProcess(t, 'file-user.js', { folder, action, stallAt });
    assert.equal(await killed.next(), 'stalled');
    await killed.kill();
    assert.equal(await storage.get('value'), 'first');
    await storage.put('value', 'second');
    assert.deepEqual([await storage.get('value'), filesIn(folder)], ['second', ['value']]);
  });
}

test('the lock of a killed process is free at once', async (t) => {
  const { folder, storage } = await setUp('');
  const holder = startProcess(t, 'file-user.js', { folder, action: 'lock', leaseMs: 3_600_000 });
  assert.equal(await holder.next(), 'done');
  assert.equal(await storage.lock('a', { wait: false }), null);
  await holder.kill();
  assert.equal((await storage.lock('a', { wait: false })).takenOver, true);
});

test('the lock of a paused process passes to a waiter', async (t) => {
  const { folder, storage } = await setUp('', { leaseMs: 200 });
  const holder = startProcess(t, 'file-user.js', { folder, action: 'lock', leaseMs: 200 });
  assert.equal(await holder.next(), 'done');
  holder.child.kill('SIGSTOP');
  const lease = await storage.lock('a');
  assert.equal(lease.takenOver, true);
  await lease.release();
});
