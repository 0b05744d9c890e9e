// The replies, and the route that streams one.

import { Coalescer } from 'turnflow';

const DELTAS_PER_MS = 1;

const section = (n) => `## Step ${n}: move the queue

The worker reads **one batch** at a time and writes its cursor to \`state.json\`, so a restart
repeats at most that batch. See [the notes](#notes-${n}) before you change the *order* of these calls.

- Stop the old worker and wait for its last write.
- Copy the cursor, then check that \`offset\` is ${n * 100}.
- Start the new worker with the same settings.

\`\`\`js
const batch = await queue.take({ limit: ${n} });
await Promise.all(batch.map(handle));
\`\`\`

`;

const listItem = (n) =>
  `${n % 20 === 1 ? `\n## Part ${n}\n\n` : ''}- **job-${n}**: \`retry\` is *on*, see [log](#${n})\n`;

const point = (n) => ({ id: n, x: n % 97, y: n % 13, ok: n % 2 === 0 });

const edit = (n) => ({
  id: n,
  path: `src/jobs/worker-${n}.js`,
  change: `Retry batch ${n} once, then record the "cause".`,
});

/** As many items as make `size` characters. */
function fill(size, item, lengthOf) {
  const items = [];
  for (let length = 0; length < size; length += lengthOf(items.at(-1))) items.push(item(items.length + 1));
  return items;
}

function cut(text, count) {
  const at = (index) => Math.round((index * text.length) / count);
  return Array.from({ length: count }, (_, index) => text.slice(at(index), at(index + 1)));
}

function markdown(item, scale) {
  const text = fill(20_000 * scale, item, ({ length }) => length).join('');
  const deltas = cut(text, 5000 * scale).map((delta) => ({ type: 'text-delta', id: 't', delta }));
  return {
    size: `${20 * scale} KB`,
    chunks: [{ type: 'text-start', id: 't' }, ...deltas, { type: 'text-end', id: 't' }],
    read: ([part]) => part.text,
    expected: text,
  };
}

function toolInput(item, scale) {
  const input = { rows: fill(80_000 * scale, item, (row) => JSON.stringify(row).length + 1) };
  const call = { toolCallId: 'c', toolName: 'save' };
  const deltas = cut(JSON.stringify(input), 5000 * scale).map((inputTextDelta) => ({
    type: 'tool-input-delta',
    toolCallId: 'c',
    inputTextDelta,
  }));
  return {
    size: `${80 * scale} KB`,
    chunks: [{ type: 'tool-input-start', ...call }, ...deltas, { type: 'tool-input-available', ...call, input }],
    read: ([part]) => part.input,
    expected: input,
  };
}

/** Each gives its chunks at `scale` times the usual size, and a reader of the finished parts with its right answer. */
export const replies = {
  'Markdown lists': (scale) => markdown(listItem, scale),
  'Markdown prose': (scale) => markdown(section, scale),
  'tool input, numbers': (scale) => toolInput(point, scale),
  'tool input, strings': (scale) => toolInput(edit, scale),
};

/** Sends `chunks` as server-sent events by the clock, whether or not the page keeps up. */
export function stream(chunks, response, { coalesced }) {
  const all = [{ type: 'start' }, ...chunks, { type: 'finish' }];
  const write = (events) => response.write(events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join(''));
  const coalescer = coalesced ? new Coalescer({ format: 'ai-sdk', onBatch: write }) : undefined;
  const started = performance.now();
  let sent = 0;
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' });
  const timer = setInterval(() => {
    const due = all.slice(sent, Math.floor((performance.now() - started) * DELTAS_PER_MS));
    sent += due.length;
    if (coalescer) for (const chunk of due) coalescer.push(chunk);
    else write(due);
    if (sent < all.length) return;
    clearInterval(timer);
    response.end('data: [DONE]\n\n');
  }, 1);
  response.on('close', () => clearInterval(timer));
}
