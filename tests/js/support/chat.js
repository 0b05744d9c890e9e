import { createChat } from 'turnflow';
import { fakeClock, settle } from './clock.js';
import { chunk, deferred } from './sources.js';

const block = (index, content_block, ...deltas) => [
  { type: 'content_block_start', index, content_block },
  ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
];

/** How a model speaks in each format: the events that begin a reply, add to it and end it. */
export const wires = {
  'openai-chat': {
    begin: [chunk({ role: 'assistant', content: '' })],
    text: (content) => [chunk({ content })],
    call: (id, args, index = 0) => [
      chunk({ tool_calls: [{ index, id, type: 'function', function: { name: 'look', arguments: args } }] }),
    ],
    end: (input = 0) => [
      chunk({}, { finish_reason: 'stop' }),
      { choices: [], usage: { prompt_tokens: input, completion_tokens: 5 } },
    ],
    result: (id, content) => ({ role: 'tool', tool_call_id: id, content }),
  },
  anthropic: {
    begin: [
      { type: 'message_start', message: { id: 'msg', model: 'test-model', content: [] } },
      ...block(0, { type: 'text', text: '' }),
    ],
    text: (text) => [{ type: 'content_block_delta', index: 0, delta: { type: 'text_delta', text } }],
    call: (id, args, index = 0) =>
      block(
        index + 1,
        { type: 'tool_use', id, name: 'look', input: {} },
        { type: 'input_json_delta', partial_json: args },
      ),
    end: (input = 0) => [
      { type: 'message_delta', delta: { stop_reason: 'end_turn' }, usage: { input_tokens: input, output_tokens: 5 } },
      { type: 'message_stop' },
    ],
    result: (id, content) => ({ role: 'user', content: [{ type: 'tool_result', tool_use_id: id, content }] }),
  },
  'ai-sdk': {
    begin: [{ type: 'start' }, { type: 'start-step' }, { type: 'text-start', id: '0' }],
    text: (text) => [{ type: 'text-delta', id: '0', text }],
    call: (id, args) => [
      { type: 'tool-input-start', id, toolName: 'look' },
      { type: 'tool-input-delta', id, delta: args },
    ],
    end: (input = 0) => {
      const usage = { inputTokens: input, outputTokens: 5 };
      return [
        { type: 'finish-step', finishReason: 'stop', usage },
        { type: 'finish', totalUsage: usage },
      ];
    },
    result: (id, value) => ({
      role: 'tool',
      content: [{ type: 'tool-result', toolCallId: id, toolName: 'look', output: { type: 'text', value } }],
    }),
  },
};

/** The events of a whole reply. */
export const reply = (format, text, input) => [
  ...wires[format].begin,
  ...wires[format].text(text),
  ...wires[format].end(input),
];

const partText = (part) =>
  part.text ?? (part.type === 'tool-call' ? `call ${part.id}` : `${part.id} gave ${part.output}`);

/** A snapshot's messages, a line each. */
export const lines = (messages) =>
  messages.map(
    ({ role, status, parts }) => `${role}${status ? ` (${status})` : ''}: ${parts.map(partText).join(' | ')}`,
  );

/**
 * A chat whose agent the test plays. Each of `turns` has the `turn`, its first `request`, and
 * `emit(events)`, `say(text)`, `end()` and `fail(error)`, which resolve when the chat has caught up.
 */
export function playedChat(options = {}) {
  const { format = 'openai-chat', clock = fakeClock() } = options;
  const wire = wires[format];
  const [turns, ends, errors] = [[], [], []];

  async function* agent(turn) {
    const waiting = [];
    let wake = deferred();
    const act = (action) => {
      waiting.push(action);
      wake.resolve();
      return settle();
    };
    const played = {
      turn,
      emit: (events) => act({ events }),
      say: (text) => act({ events: wire.text(text) }),
      end: () => act({ events: wire.end(), last: true }),
      fail: (error) => act({ error }),
    };
    turns.push(played);
    played.request = await turn.messages();
    yield* wire.begin;
    for (;;) {
      if (waiting.length === 0) await wake.promise;
      wake = deferred();
      const { events, error, last } = waiting.shift();
      if (error) throw error;
      yield* events;
      if (last) return;
    }
  }

  const chat = createChat({
    agent,
    onTurnEnd: (end) => ends.push(end),
    onError: (error) => errors.push(error),
    ...options,
    format,
    clock,
  });
  return {
    chat,
    clock,
    wire,
    turns,
    ends,
    errors,
    shown: () => lines(chat.snapshot('t').messages),
    pending: () => chat.snapshot('t').pending.map((message) => message.parts[0].text),
    batches: () => turns.map(({ turn }) => turn.batch.map((message) => message.text).join()),
    /** Sends each text under its own id, all in one tick, and gives the receipts. */
    async send(...texts) {
      const receipts = await Promise.all(texts.map((text) => chat.send('t', { text, id: text })));
      await settle();
      return receipts;
    },
    /** The latest turn says `text` and ends. */
    async answer(text) {
      await turns.at(-1).say(text);
      await turns.at(-1).end();
    },
  };
}

export const statuses = (receipts) => Promise.all(receipts.map(async (receipt) => (await (await receipt).done).status));
