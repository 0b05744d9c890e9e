import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventResponse, readEvents, readMessages, runResponse } from 'turnflow/sse';
import { serve } from './support/browser.js';
import { fakeClock, settle } from './support/clock.js';
import { handler, scriptedRun } from './support/run-server.js';
import { collect, deferred } from './support/sources.js';

const brief = (event) => event.data?.text ?? event;
const resume = (id) => ({ headers: { 'Last-Event-ID': String(id) } });
const completed = { type: 'run.end', status: 'completed' };

async function serveRun(t, run, options) {
  const server = await serve({ routes: { '/': handler((request) => runResponse(run, request, options)) } });
  t.after(server.close);
  return server.url;
}

test('a client that is cut off resumes from Last-Event-ID and gets every event once', async (t) => {
  const { run, emit, end } = await scriptedRun(t);
  const url = await serveRun(t, run);
  const response = await fetch(url);
  assert.match(response.headers.get('content-type'), /^text\/event-stream/);
  emit('a', 'b', 'c');
  const first = readMessages(response);
  const ids = [(await first.next()).value.id, (await first.next()).value.id];
  await first.return();

  emit('d');
  const second = collect(readEvents(await fetch(url, resume(ids[1]))));
  emit('e');
  end();
  assert.deepEqual(ids, ['1', '2']);
  assert.deepEqual((await second).map(brief), ['c', 'd', 'e', completed]);
});

test('a finished run replays from any id, and after its end answers 204', async (t) => {
  const { run, emit, end } = await scriptedRun(t);
  emit('a', 'b');
  end();
  await run.done;

  const all = [...(await collect(run.events())), completed];
  for (const id of [0, 1, 2]) {
    const response = runResponse(run, new Request('http://localhost/', resume(id)));
    assert.deepEqual(await collect(readEvents(response)), all.slice(id));
  }
  const { id } = (await collect(readMessages(runResponse(run)))).at(-1);
  assert.equal((await fetch(await serveRun(t, run), resume(id))).status, 204);
});

test('a Last-Event-ID that was never sent is a bad request, with the given headers', async (t) => {
  const { run } = await scriptedRun(t);
  for (const id of ['-1', '1.5', 'abc', '1e3', '1, 2', '9'.repeat(30)]) {
    const response = runResponse(run, resume(id), { headers: { 'access-control-allow-origin': '*' } });
    assert.deepEqual([response.status, response.headers.get('access-control-allow-origin')], [400, '*']);
  }
});

test("the last event says that a run failed or was cancelled, without the error's text", async (t) => {
  const failing = await scriptedRun(t);
  failing.fail(new Error('the key sk-123 is wrong'));
  const failed = { type: 'run.end', status: 'failed', code: 'execute_failed' };
  assert.deepEqual(await collect(readEvents(runResponse(failing.run))), [failed]);

  const { run, runs } = await scriptedRun(t);
  const events = collect(readEvents(runResponse(run)));
  await runs.cancel(run.id);
  assert.deepEqual(await events, [{ type: 'run.end', status: 'cancelled' }]);
});

test('a client that resumes from an event no longer buffered is told so', async (t) => {
  const { run, emit, end } = await scriptedRun(t, { maxBufferedEvents: 2 });
  emit('a', 'b', 'c', 'd');
  end();
  await run.done;
  const url = await serveRun(t, run, { onError() {} });
  await assert.rejects(collect(readEvents(await fetch(url, resume(1)))), { code: 'fell_behind' });
});

test('any text stays inside its own event', async () => {
  const events = ['\n\ndata: forged\n\n', '\r\rid: 9', '[DONE]', '\ud83d', { type: 'turnflow.error' }, null];
  assert.deepEqual(await collect(readEvents(eventResponse(ReadableStream.from(events)))), events);
});

test('when the source throws, the client gets what came before and a code, and onError the cause', async () => {
  const cause = new Error('the key sk-123 is wrong');
  const errors = [];
  async function* source() {
    yield 'Hello';
    throw cause;
  }
  const text = await eventResponse(source(), { onError: (error) => errors.push(error) }).text();
  const events = readEvents(new Response(text));

  assert.equal((await events.next()).value, 'Hello');
  await assert.rejects(events.next(), { code: 'source_failed' });
  assert.deepEqual([errors, text.includes('sk-123')], [[cause], false]);
});

test('the source is read only as the client reads, and is ended by an event that is not JSON', async () => {
  const log = [];
  async function* source() {
    try {
      for (const event of [1, 2n, 3]) yield log.push(event) && event;
    } finally {
      log.push('ended');
    }
  }
  const events = readEvents(eventResponse(source(), { onError() {} }));
  await events.next();
  await settle();
  assert.deepEqual(log, [1]);

  await assert.rejects(events.next(), { code: 'source_failed' });
  assert.deepEqual(log, [1, 2n, 'ended']);
});

test('a client that disconnects cancels a silent source and its timer', async (t) => {
  const clock = fakeClock();
  const cancelled = deferred();
  const respond = () => eventResponse(new ReadableStream({ cancel: cancelled.resolve }), { clock });
  const server = await serve({ routes: { '/': handler(respond) } });
  t.after(server.close);

  await readEvents(await fetch(server.url)).return();
  await cancelled.promise;
  assert.equal(clock.pendingTimers, 0);
});

test('a silent stream sends comments, which do not pile up for a client that has stopped reading', async () => {
  const clock = fakeClock();
  const last = deferred();
  async function* source() {
    yield await last.promise;
  }
  const { body } = eventResponse(source(), { clock });
  const reader = body.getReader();
  await reader.read();
  const waiting = reader.read();
  await clock.advance(15_000);
  assert.equal(Buffer.from((await waiting).value).toString(), ':\n\n');

  await clock.advance(15_000 * 100);
  last.resolve(1);
  reader.releaseLock();
  assert.equal(Buffer.concat(await collect(body)).toString(), ':\n\ndata: 1\n\ndata: [DONE]\n\n');
  assert.equal(clock.pendingTimers, 0);
});

test('a wrong run, request or option is named', async (t) => {
  const { run } = await scriptedRun(t);
  assert.throws(() => runResponse(Promise.resolve(run)), { code: 'invalid_argument', message: /^run / });
  assert.throws(() => runResponse(run, '3'), { code: 'invalid_argument', message: /^request / });
  assert.throws(() => eventResponse({}), { code: 'invalid_argument', message: /^source / });
  assert.throws(() => runResponse(run, undefined, { keepAliveMs: -1 }), { message: /^keepAliveMs / });
});
