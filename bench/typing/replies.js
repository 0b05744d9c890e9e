// The two replies, and the route that streams one.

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

const row = (n) => ({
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

/** Each gives its chunks at `scale` times the usual size, and a reader of the finished parts with its right answer. */
export const replies = {
  Markdown(scale) {
    const text = fill(20_000 * scale, section, (item) => item.length).join('');
    const deltas = cut(text, 5000 * scale).map((delta) => ({ type: 'text-delta', id: 't', delta }));
    return {
      size: `${20 * scale} KB`,
      chunks: [{ type: 'text-start', id: 't' }, ...deltas, { type: 'text-end', id: 't' }],
      read: ([part]) => part.text,
      expected: text,
    };
  },
  'tool input'(scale) {
    const input = { edits: fill(80_000 * scale, row, (item) => JSON.stringify(item).length + 1) };
    const call = { toolCallId: 'c', toolName: 'edit' };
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
  },
};

/** Sends `chunks` as server-sent events by the clock, whether or not the page keeps up. */
export function stream(chunks, response) {
  const lines = [{ type: 'start' }, ...chunks, { type: 'finish' }].map((chunk) => `data: ${JSON.stringify(chunk)}\n\n`);
  const started = performance.now();
  let sent = 0;
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' });
  const timer = setInterval(() => {
    const due = Math.min(lines.length, Math.floor((performance.now() - started) * DELTAS_PER_MS));
    response.write(lines.slice(sent, due).join(''));
    sent = due;
    if (sent < lines.length) return;
    clearInterval(timer);
    response.end('data: [DONE]\n\n');
  }, 1);
  response.on('close', () => clearInterval(timer));
}
