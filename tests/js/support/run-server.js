import { Writable } from 'node:stream';
import { memoryStorage, Runs, ThreadStore } from 'turnflow';

/** Starts a real run, whose executor yields what is given to `emit` until `end` or `fail`. */
export async function scriptedRun(t, options) {
  let script;
  const messages = new ReadableStream({
    start(controller) {
      script = controller;
    },
  });
  const store = new ThreadStore({ storage: memoryStorage() });
  const runs = new Runs({ store, execute: () => messages, cancelGraceMs: 0, ...options });
  t.after(() => runs.close().then(() => store.close()));
  return {
    runs,
    run: await runs.start({ input: [{ role: 'user', content: 'go' }] }),
    emit: (...texts) => texts.map((text) => script.enqueue({ type: 'stream_event', text })),
    end: () => script.close(),
    fail: (error) => script.error(error),
  };
}

/** A handler for Node's `http` that answers with the `Response` that `respond` gives. */
export const handler = (respond) => (request, outgoing) => {
  const response = respond(request, outgoing);
  outgoing.writeHead(response.status, Object.fromEntries(response.headers));
  if (response.body) response.body.pipeTo(Writable.toWeb(outgoing)).catch(() => {});
  else outgoing.end();
};
