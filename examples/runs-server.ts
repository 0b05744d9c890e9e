// A server whose replies are stored runs. They go on when the client leaves, and it can resume them.
//
//   OPENAI_API_KEY=... npx tsx examples/runs-server.ts ./data
//   curl localhost:3000/threads/trip --data 'Plan a day in Oslo'       gives the run's id
//   curl localhost:3000/runs/<id> -H 'Last-Event-ID: 2'                its events from the third
//   curl localhost:3000/runs/<id> -X DELETE                            cancels it

import { createServer, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import OpenAI from 'openai';
import { coalesceIterable, type Run, Runs, ThreadStore, TurnflowError } from 'turnflow';
import { fileStorage } from 'turnflow/fs';
import { runResponse } from 'turnflow/sse';

type Message = OpenAI.ChatCompletionMessageParam;
/** An event of this type reaches the run's readers, but is not stored. */
type Output = Message | { type: 'stream_event'; text: string };

const openai = new OpenAI();
const model = process.env.MODEL ?? 'gpt-5.4-mini';
const store = new ThreadStore({ storage: fileStorage(process.argv[2] ?? 'data') });

const runs = new Runs<Message, Output>({
  store,
  async *execute({ threadId, input, signal }) {
    const { messages } = await store.getThread<Message>(threadId);
    const stream = await openai.chat.completions.create(
      { model, messages: [...messages, ...input], stream: true },
      { signal },
    );
    let content = '';
    for await (const { choices } of coalesceIterable(stream, { format: 'openai-chat' })) {
      const text = choices[0]?.delta.content ?? '';
      content += text;
      if (text) yield { type: 'stream_event', text };
    }
    yield { role: 'assistant', content };
  },
});

/** The runs whose events can be read: until a minute after their end. */
const recent = new Map<string, Run<Message, Output>>();

async function handle(request: IncomingMessage): Promise<Response> {
  const [, kind, id = ''] = (request.url ?? '').split('/');
  if (kind === 'threads' && request.method === 'POST') {
    const run = await runs.start({ threadId: id, input: [{ role: 'user', content: await text(request) }] });
    recent.set(run.id, run);
    run.done.then(() => setTimeout(() => recent.delete(run.id), 60_000).unref());
    return Response.json({ id: run.id });
  }
  if (request.method === 'DELETE') return Response.json(await runs.cancel(id));
  const run = recent.get(id);
  return run ? runResponse(run, request) : Response.json(await runs.get(id));
}

function refuse(error: unknown): Response {
  const code = error instanceof TurnflowError ? error.code : 'internal';
  const status = code === 'run_not_found' ? 404 : code === 'thread_busy' ? 409 : 500;
  if (status === 500) console.error(error);
  return Response.json({ code }, { status });
}

const server = createServer(async (request, response) => {
  const { status, headers, body } = await handle(request).catch(refuse);
  // This fails when the client leaves, which the run does not mind.
  await pipeline(body ?? [], response.writeHead(status, Object.fromEntries(headers))).catch(() => {});
});
server.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => console.log('%j', server.address()));

process.once('SIGINT', async () => {
  server.close();
  await runs.close();
  await store.close();
  server.closeAllConnections();
});
