// Writes and judges messages in each format. It shares no code with the package.
import assert from 'node:assert/strict';

const list = (content) => (typeof content === 'string' ? [{ type: 'text', text: content }] : (content ?? []));
const textPart = (text) => ({ type: 'text', text });
const hasText = (text) => assert.match(text, /\S/, 'a text block is blank');

/**
 * In each: `reply({ text, reasoning, calls: [{ id, input }] })`, `result(id, text, image?)`,
 * `picture(text, image)`, and `read(message)`, which gives `{ texts, calls, results, images }`.
 */
export const dialects = {
  'openai-chat': {
    picture: (text, data) => ({
      role: 'user',
      content: [textPart(text), { type: 'image_url', image_url: { url: `data:image/png;base64,${data}` } }],
    }),
    reply: ({ text = '', reasoning, calls = [] }) => ({
      role: 'assistant',
      content: text || (calls.length > 0 ? null : ''),
      ...(reasoning && { reasoning_content: reasoning }),
      ...(calls.length > 0 && {
        tool_calls: calls.map(({ id, input = {} }) => ({
          id,
          type: 'function',
          function: { name: 'run', arguments: JSON.stringify(input) },
        })),
      }),
    }),
    result(id, text, image) {
      return { role: 'tool', tool_call_id: id, content: image ? this.picture(text, image).content : text };
    },
    read(message) {
      const parts = list(message.content);
      const calls = message.tool_calls ?? [];
      const texts = parts.filter((part) => part.type === 'text').map((part) => part.text);
      texts.forEach(hasText);
      assert.ok(parts.length + calls.length > 0, 'a message is empty');
      assert.notDeepEqual(message.tool_calls, []);
      for (const call of calls) JSON.parse(call.function.arguments);
      return {
        texts: [message.reasoning_content ?? '', ...texts, ...calls.map((call) => call.function.arguments)],
        calls: calls.map((call) => call.id),
        results: message.role === 'tool' ? [message.tool_call_id] : [],
        images: parts.length - texts.length,
      };
    },
  },

  anthropic: {
    picture: (text, data) => ({
      role: 'user',
      content: [textPart(text), { type: 'image', source: { type: 'base64', media_type: 'image/png', data } }],
    }),
    reply: ({ text = '', reasoning, calls = [] }) => ({
      role: 'assistant',
      content: [
        ...(reasoning ? [{ type: 'thinking', thinking: reasoning, signature: `signed${reasoning.length}` }] : []),
        ...(text || calls.length === 0 ? [textPart(text)] : []),
        ...calls.map(({ id, input = {} }) => ({ type: 'tool_use', id, name: 'run', input })),
      ],
    }),
    result(id, text, image) {
      const content = image ? this.picture(text, image).content : text;
      return { role: 'user', content: [{ type: 'tool_result', tool_use_id: id, content }] };
    },
    read(message) {
      assert.ok(['user', 'assistant'].includes(message.role));
      const blocks = list(message.content);
      const of = (type, among = blocks) => among.filter((block) => block.type === type);
      const all = [...blocks, ...of('tool_result').flatMap((block) => list(block.content))];
      const texts = of('text', all).map((block) => block.text);
      texts.forEach(hasText);
      assert.ok(blocks.length > 0, 'a message is empty');
      assert.notEqual(blocks.at(-1).type, 'thinking');
      assert.deepEqual(blocks.slice(0, of('tool_result').length), of('tool_result'), 'results do not come first');
      for (const block of of('thinking')) assert.equal(block.signature, `signed${block.thinking.length}`);
      for (const block of of('tool_use')) assert.equal(block.input.constructor, Object);
      const inputs = of('tool_use').map((block) => JSON.stringify(block.input));
      return {
        texts: [...of('thinking').map((block) => block.thinking), ...texts, ...inputs],
        calls: of('tool_use').map((block) => block.id),
        results: of('tool_result').map((block) => block.tool_use_id),
        images: of('image', all).length,
      };
    },
  },

  'ai-sdk': {
    picture: (text, data) => ({
      role: 'user',
      content: [textPart(text), { type: 'file', mediaType: 'image/png', data }],
    }),
    reply: ({ text = '', reasoning, calls = [] }) => ({
      role: 'assistant',
      content: [
        ...(reasoning
          ? [{ type: 'reasoning', text: reasoning, providerOptions: { anthropic: { signature: 's' } } }]
          : []),
        ...(text || calls.length === 0 ? [textPart(text)] : []),
        ...calls.map(({ id, input = {} }) => ({ type: 'tool-call', toolCallId: id, toolName: 'run', input })),
      ],
    }),
    result(id, text, data) {
      const output = data
        ? { type: 'content', value: [textPart(text), { type: 'image-data', mediaType: 'image/png', data }] }
        : { type: 'text', value: text };
      return { role: 'tool', content: [{ type: 'tool-result', toolCallId: id, toolName: 'run', output }] };
    },
    read(message) {
      assert.notEqual(message.role, 'system');
      const parts = list(message.content);
      const of = (type, among = parts) => among.filter((part) => part.type === type);
      const all = [...parts, ...of('tool-result').flatMap((part) => list(part.output.value))];
      const texts = of('text', all).map((part) => part.text);
      texts.forEach(hasText);
      assert.ok(parts.length > 0, 'a message is empty');
      const inputs = of('tool-call').map((part) => JSON.stringify(part.input));
      return {
        texts: [...of('reasoning').map((part) => part.text), ...texts, ...inputs],
        calls: of('tool-call').map((part) => part.toolCallId),
        results: of('tool-result').map((part) => part.toolCallId),
        images: of('file', all).length + of('image-data', all).length,
      };
    },
  },
};

export const formats = Object.keys(dialects);

export const user = (content) => ({ role: 'user', content });

const readings = new WeakMap();

/** Checks one message, once, and gives what is in it. */
export function read(format, message) {
  if (!readings.has(message)) readings.set(message, dialects[format].read(message));
  return readings.get(message);
}

export const textOf = (format, messages) => messages.flatMap((message) => read(format, message).texts).join('\n');

/** Fails unless the provider would accept `messages`. A `head` need not start with the user. */
export function assertValid(format, messages, { head = false } = {}) {
  const seen = new Set();
  let open = new Set();
  for (const message of messages) {
    const { calls, results } = read(format, message);
    for (const id of results) assert.ok(open.delete(id), `the result ${id} has no call just before it`);
    const mayGoOn = message.role === 'tool';
    if (!mayGoOn) assert.equal(open.size, 0, `${[...open]} has no result in its place`);
    if (calls.length > 0) open = new Set(calls);
    for (const id of calls) {
      assert.ok(format !== 'anthropic' || !seen.has(id), `the id ${id} is used twice`);
      seen.add(id);
    }
    assert.equal(new Set(calls).size, calls.length, 'two calls of a message have one id');
  }
  assert.equal(open.size, 0, `${[...open]} has no result`);
  if (format === 'anthropic' && !head && messages.length > 0) assert.equal(messages[0].role, 'user');
}
