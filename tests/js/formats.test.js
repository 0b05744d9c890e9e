import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { Coalescer } from 'turnflow';
import { fakeClock } from './support/clock.js';
import { chunk, deepFreeze } from './support/sources.js';

/** What comes of `events` inside one window. */
function merged(format, events, opener = DELTAS[format]('opens the window')) {
  const out = [];
  const coalescer = new Coalescer({ format, clock: fakeClock(), onBatch: (batch) => out.push(...batch) });
  for (const event of [opener, ...events]) coalescer.push(deepFreeze(event));
  coalescer.close();
  return out.slice(1);
}

const call = (index, args, rest) =>
  chunk({ tool_calls: [{ index, ...rest, function: { ...rest?.function, arguments: args } }] });
const opens = (id) => ({ id, type: 'function', function: { name: 'tool' } });
const block = (index, delta) => ({ type: 'content_block_delta', index, delta });
const gemini = (part, candidate, rest) => ({
  candidates: [{ content: { role: 'model', parts: [part] }, ...candidate }],
  ...rest,
});
const acp = (sessionUpdate, text, rest) => ({
  sessionId: 's',
  update: { sessionUpdate, content: { type: 'text', text }, ...rest },
});
const output = (delta, rest) => ({
  type: 'response.output_text.delta',
  output_index: 0,
  content_index: 0,
  delta,
  ...rest,
});

const DELTAS = {
  turnflow: (text) => ({ type: 'text_delta', text }),
  'openai-chat': (content) => chunk({ content }),
  anthropic: (text) => block(0, { type: 'text_delta', text }),
  'ai-sdk': (delta) => ({ type: 'text-delta', id: '0', delta }),
  'openai-responses': output,
  gemini: (text) => gemini({ text }),
  'ag-ui': (delta) => ({ type: 'TEXT_MESSAGE_CONTENT', messageId: 'm', delta }),
  acp: (text) => acp('agent_message_chunk', text),
};

/** Every kind of delta in every format. */
const KINDS = [
  ...Object.entries(DELTAS),
  ['turnflow', (text) => ({ type: 'thinking_delta', text })],
  ['openai-chat', (reasoning) => chunk({ reasoning, content: null })],
  ['openai-chat', (text) => chunk({ reasoning_content: text })],
  ['openai-chat', (text) => chunk({ reasoning: text, reasoning_content: text })],
  ['openai-chat', (refusal) => chunk({ refusal })],
  ['openai-chat', (args) => call(1, args)],
  ['anthropic', (thinking) => block(0, { type: 'thinking_delta', thinking })],
  ['anthropic', (json) => block(1, { type: 'input_json_delta', partial_json: json })],
  ['ai-sdk', (text) => ({ type: 'text-delta', id: '0', text, providerMetadata: undefined })],
  ['ai-sdk', (delta) => ({ type: 'reasoning-delta', id: '0', delta, providerMetadata: { openai: { itemId: 'rs' } } })],
  ['ai-sdk', (text) => ({ type: 'tool-input-delta', toolCallId: 'c', inputTextDelta: text })],
  ['ai-sdk', (delta) => ({ type: 'tool-input-delta', id: 'c', delta })],
  ['openai-responses', (delta) => ({ type: 'response.function_call_arguments.delta', output_index: 2, delta })],
  ['gemini', (text) => gemini({ text, thought: true })],
  [
    'gemini',
    (stringValue) => gemini({ functionCall: { partialArgs: [{ jsonPath: '$.a', stringValue, willContinue: true }] } }),
  ],
  ['ag-ui', (delta) => ({ type: 'TOOL_CALL_ARGS', toolCallId: 'c', delta })],
  ['ag-ui', (delta) => ({ type: 'TEXT_MESSAGE_CHUNK', messageId: 'm', delta })],
  ['acp', (text) => acp('agent_thought_chunk', text)],
];

for (const [format, make] of KINDS) {
  describe(`${format} ${JSON.stringify(make('…')).slice(-90)}`, () => {
    test('merges into one event of the same shape', () => {
      assert.deepEqual(
        merged(
          format,
          [...'abc'].map((piece) => make(piece)),
        ),
        [make('abc')],
      );
    });

    test('keeps characters whole when text comes one UTF-16 unit at a time', () => {
      const whole = 'a😀👩‍👩‍👧b🎉';
      const clock = fakeClock();
      const out = [];
      const coalescer = new Coalescer({ format, clock, windowMs: 1, onBatch: (batch) => out.push(...batch) });
      for (const unit of whole.split('')) {
        coalescer.push(make(unit));
        clock.tick(1);
      }
      assert.deepEqual(
        out,
        [...whole].map((char) => make(char)),
      );
    });

    test('does not merge away a field that it does not know', () => {
      const events = [make('a'), { ...make('b'), novel: { n: 1 } }, { ...make('c'), novel: { n: 1 } }, make('d')];
      assert.deepEqual(merged(format, events), events);
    });
  });
}

test('whatever a format does not recognise passes unchanged', () => {
  const key = fc.constantFrom('type', 'choices', 'delta', 'candidates', 'content', 'update', 'index', 'tool_calls');
  fc.assert(
    fc.property(fc.constantFrom(...Object.keys(DELTAS)), fc.array(fc.anything({ key })), (format, values) => {
      const out = merged(format, values);
      assert.ok(out.length === values.length && out.every((value, at) => Object.is(value, values[at])));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('interleaved fragments of parallel calls become two calls', () => {
  const events = [
    call(0, '', opens('a')),
    call(1, '', opens('b')),
    call(0, '{"x"'),
    call(1, '{"y"'),
    call(0, ':1}'),
    call(1, ':2}'),
  ];
  assert.deepEqual(merged('openai-chat', events), [call(0, '{"x":1}', opens('a')), call(1, '{"y":2}', opens('b'))]);
});

test('a fragment with an empty id continues its call, and one with a new id does not', () => {
  const events = [call(0, '{', opens('a')), call(0, '}', { id: '', type: 'function' }), call(0, '{}', opens('b'))];
  assert.deepEqual(merged('openai-chat', events), [call(0, '{}', opens('a')), call(0, '{}', opens('b'))]);
});

test('transport noise does not stop a merge', () => {
  const chunks = [1, 2].map((n) => chunk({ content: 'x' }, {}, { created: n, obfuscation: `${n}`, usage: null }));
  assert.equal(merged('openai-chat', chunks).length, 1);
  const events = [1, 2].map((n) =>
    output('x', { item_id: `i${n}`, sequence_number: n, obfuscation: `${n}`, logprobs: [] }),
  );
  assert.deepEqual(merged('openai-responses', events), [{ ...events[0], delta: 'xx', sequence_number: 2 }]);
});

test('logprobs, usage, signatures and citations stop a merge, even when they repeat', () => {
  const twice = (event) => [event, structuredClone(event)];
  for (const [format, events] of [
    ['openai-chat', twice(chunk({ content: 'a' }, { logprobs: { content: [{ token: 'a' }] } }))],
    ['openai-chat', twice(chunk({ content: 'a' }, {}, { usage: { completion_tokens: 1 } }))],
    ['openai-chat', twice(chunk({ content: 'a', annotations: [{ type: 'url_citation' }] }))],
    ['openai-chat', twice(chunk({ content: 'a', thinking: 'hm' }))],
    ['openai-responses', twice(output('a', { logprobs: [{ token: 'a' }] }))],
    ['anthropic', twice(block(0, { type: 'signature_delta', signature: 's' }))],
    ['anthropic', [DELTAS.anthropic('a'), block(0, { type: 'citations_delta', citation: {} }), DELTAS.anthropic('b')]],
    ['gemini', [gemini({ text: 'a' }), gemini({ text: '', thoughtSignature: 's' }), gemini({ text: 'b' })]],
    [
      'ai-sdk',
      [DELTAS['ai-sdk']('a'), { ...DELTAS['ai-sdk'](''), providerMetadata: { anthropic: { signature: 's' } } }],
    ],
    ['acp', ['1', '2'].map((messageId) => acp('agent_message_chunk', 'a', { messageId }))],
  ]) {
    assert.deepEqual(merged(format, events), events);
  }
});

test('text that comes with a finish reason does not wait, and completes a waiting half', () => {
  const out = [];
  const coalescer = new Coalescer({
    format: 'openai-chat',
    clock: fakeClock(),
    onBatch: (batch) => out.push(...batch),
  });
  coalescer.push(chunk({ content: 'a\ud83d' }));
  coalescer.push(chunk({ content: '\ude00' }, { finish_reason: 'stop' }));
  assert.deepEqual(out, [chunk({ content: 'a' }), chunk({ content: '😀' }, { finish_reason: 'stop' })]);
});

test('a ping does not split a character', () => {
  const events = [DELTAS.anthropic('a\ud83d'), { type: 'ping' }, DELTAS.anthropic('\ude00')];
  assert.deepEqual(merged('anthropic', events), [DELTAS.anthropic('a'), { type: 'ping' }, DELTAS.anthropic('😀')]);
});

test('a half that goes out alone does not repeat the logprobs of its chunk', () => {
  const logprobs = { content: [{ token: 'a' }] };
  const out = [];
  const coalescer = new Coalescer({ format: 'openai-chat', onBatch: (batch) => out.push(...batch) });
  coalescer.push(chunk({ content: 'a\ud83d' }, { logprobs }));
  coalescer.close();
  assert.deepEqual(out, [chunk({ content: 'a' }, { logprobs }), chunk({ content: '\ud83d' })]);
});

test('a merged Gemini chunk keeps its class', () => {
  class Response {
    get text() {
      return this.candidates[0].content.parts[0].text;
    }
  }
  const events = [...'ab'].map((text) => Object.assign(new Response(), gemini({ text })));
  assert.deepEqual(
    merged('gemini', events).map((event) => event.text),
    ['ab'],
  );
});

test('AG-UI chunks continue without an id, and a new id begins a new message', () => {
  const piece = (delta, rest) => ({ type: 'TEXT_MESSAGE_CHUNK', delta, ...rest });
  const events = [piece('a', { messageId: '1' }), piece('b'), piece('c', { messageId: '2' }), piece('d')];
  assert.deepEqual(merged('ag-ui', events), [piece('ab', { messageId: '1' }), piece('cd', { messageId: '2' })]);
});

test('a format of your own needs two methods', () => {
  const format = {
    delta: (event) => ('token' in event ? { kind: 'text', text: event.token } : undefined),
    withText: (first, token) => ({ ...first, token }),
  };
  assert.deepEqual(merged(format, [{ token: 'a' }, { token: 'b' }, { end: 1 }], { token: '.' }), [
    { token: 'ab' },
    { end: 1 },
  ]);
});

test('100,000 argument fragments come out whole, in a few events', () => {
  const out = merged(
    'openai-chat',
    Array.from({ length: 100_000 }, () => call(0, 'ab')),
  );
  assert.equal(
    out.map((event) => event.choices[0].delta.tool_calls[0].function.arguments).join(''),
    'ab'.repeat(100_000),
  );
  assert.equal(out.length, 4);
});
