import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runResponse } from 'turnflow/sse';
import { launch, open, serve } from '../js/support/browser.js';
import { handler, scriptedRun } from '../js/support/run-server.js';

test("a browser's EventSource resumes a run by itself, and stops after its end", async (t) => {
  const { run, emit, end } = await scriptedRun(t);
  const connections = [];
  const respond = handler((request) => runResponse(run, request));
  const events = (request, outgoing) => {
    connections.push({ lastId: request.headers['last-event-id'], outgoing });
    respond(request, outgoing);
    if (outgoing.statusCode === 200) outgoing.write('retry: 10\n\n');
  };
  const server = await serve({ routes: { '/': '<!doctype html>', '/events': events } });
  const browser = await launch();
  t.after(() => browser.close().then(server.close));
  const page = await open(browser, server.url);

  emit('a', 'b');
  await page.evaluate(() => {
    globalThis.seen = [];
    globalThis.source = new EventSource('/events');
    source.onmessage = ({ data }) => seen.push(JSON.parse(data));
  });
  await page.waitForFunction(() => seen.length === 2);
  connections[0].outgoing.destroy();
  emit('c');
  end();
  await page.waitForFunction(() => source.readyState === EventSource.CLOSED);

  const seen = await page.evaluate(() => globalThis.seen.map((event) => event.data?.text ?? event.status));
  assert.deepEqual(seen, ['a', 'b', 'c', 'completed']);
  assert.deepEqual(
    connections.map(({ lastId }) => lastId),
    [undefined, '2', 'end'],
  );
});
