import assert from 'node:assert/strict';
import { test } from 'node:test';
import { validateModelMessages } from 'ai';
import fc from 'fast-check';
import { countTokens } from 'gpt-tokenizer';
import { CompactionSlot, History } from 'turnflow';
import { fakeClock } from './support/clock.js';
import { assertValid, dialects, formats, read, textOf, user } from './support/dialects.js';
import { needsShared } from './support/shared.js';
import { timeBlocked } from './support/slots.js';
import { codingAgent, filler } from './support/transcripts.js';

const system = filler(3000, 7, 'You are a coding agent. ');
const counts = new Map();

function count(text) {
  if (!counts.has(text)) counts.set(text, countTokens(text));
  return counts.get(text);
}

/** What a provider would count: the real tokenizer, and a generous charge for the framing. */
function realTokens(format, messages) {
  let tokens = 0;
  for (const message of messages) {
    const { texts, calls, results, images } = read(format, message);
    tokens += 4 + 10 * (calls.length + results.length) + 1600 * images;
    for (const text of texts) tokens += count(text);
  }
  return tokens;
}

/** Plays `items`, with a request before each reply, and checks every request and every summariser's input. */
async function replay(format, items, { contextWindow, anchored, summarySteps = 3 }) {
  const clock = fakeClock();
  const shown = new Set();
  const see = (text) => {
    for (const [label] of text.matchAll(/«\d+»/g)) shown.add(label);
  };
  const failures = [];
  let compactions = 0;
  const history = new History({ format, system });
  const slot = new CompactionSlot({
    history,
    contextWindow,
    clock,
    async summarize({ head, prompt, maxTokens }) {
      assertValid(format, head, { head: true });
      assert.ok(countTokens(prompt) + maxTokens <= contextWindow, 'the input of the summariser does not fit');
      assert.ok(!prompt.includes(system.slice(0, 100)));
      see(prompt);
      await new Promise((resolve) => clock.setTimeout(resolve, summarySteps));
      return filler(Math.min(2000, maxTokens * 2), compactions);
    },
    onCompacted: () => compactions++,
    onError: (error) => failures.push(error),
  });
  const { budget } = slot.gauge();

  let request;
  for (const { role, message } of [...items, { role: 'assistant' }]) {
    if (role === 'assistant') {
      let isReady = false;
      const prepared = slot.prepare().finally(() => {
        isReady = true;
      });
      prepared.catch(() => {});
      do await clock.advance(1);
      while (!isReady);
      request = await prepared;

      assertValid(format, request);
      if (format === 'ai-sdk') {
        const options = { allowSystemMessages: false, allowTrailingPendingToolCalls: false };
        assert.deepEqual(validateModelMessages({ messages: request, ...options }).issues, []);
      }
      assert.equal(format === 'openai-chat' ? request[0].content : history.system, system);
      const tokens = realTokens(format, request) + (format === 'openai-chat' ? 0 : count(system));
      assert.ok(tokens <= budget, `a request of ${tokens} tokens is over the budget of ${budget}`);
      if (anchored) slot.recordUsage(request, tokens);
    }
    if (message) history.append(message);
  }
  slot.close();
  assert.deepEqual(failures, []);
  see(textOf(format, request));
  for (const { role, label } of items) {
    if (role === 'user' && label) assert.ok(shown.has(label), `${label} is in neither the tail nor a head`);
  }
  return compactions;
}

for (const format of formats) {
  for (const contextWindow of [16_000, 48_000, 128_000]) {
    test(`${format}: a real conversation gives valid requests that fit ${contextWindow}`, needsShared, async () => {
      const items = codingAgent(format);
      for (const anchored of [false, true]) {
        assert.ok((await replay(format, items, { contextWindow, anchored })) > 0);
      }
    });
  }

  test(`${format}: any untidy history gives valid requests that fit`, async () => {
    const size = fc.oneof(
      { weight: 2, arbitrary: fc.constant(0) },
      { weight: 12, arbitrary: fc.integer({ min: 1, max: 2500 }) },
      { weight: 1, arbitrary: fc.constantFrom(9000, 40_000) },
    );
    // So few ids that they repeat, and that results come late, twice or for no call.
    const id = fc.nat(7).map((number) => `call_${number}`);
    const event = fc.record({
      role: fc.constantFrom('user', 'assistant', 'assistant', 'tool'),
      chars: size,
      image: fc.nat(9).map((number) => number === 0),
      thinks: fc.boolean(),
      id,
      calls: fc.array(fc.record({ id, chars: size, resultChars: fc.option(size) }), { maxLength: 3 }),
    });
    const dialect = dialects[format];
    const write = ({ role, chars, image, thinks, id, calls }, index) => {
      const label = chars > 0 ? `«${index}»` : '';
      const text = filler(chars, chars, label);
      if (role === 'user') return { role, label, message: image ? dialect.picture(text, 'AAAA') : user(text) };
      if (role === 'tool') return { role, message: dialect.result(id, text, image && 'AAAA') };
      const inputs = calls.map(({ id, chars }) => ({ id, input: { text: filler(chars) } }));
      const results = calls.filter((call) => call.resultChars !== null);
      return [
        { role, message: dialect.reply({ text, reasoning: thinks && filler(200), calls: inputs }) },
        ...results.map((call) => ({ role: 'tool', message: dialect.result(call.id, filler(call.resultChars)) })),
      ];
    };
    const settings = fc.record({
      contextWindow: fc.constantFrom(6000, 16_000),
      anchored: fc.boolean(),
      summarySteps: fc.nat(6),
    });
    let compactions = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.array(event, { minLength: 1, maxLength: 60, size: 'max' }),
        settings,
        async (events, options) => {
          compactions += await replay(format, events.flatMap(write), options);
        },
      ),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 40) },
    );
    assert.ok(compactions > 40);
  });
}

test('a real conversation waits at most a tenth as long as with the hard watermark only', needsShared, async () => {
  const hardOnly = await timeBlocked('anthropic', { micro: 0.85, soft: 0.85, hard: 0.85 });
  const { blockedMs } = await timeBlocked('anthropic');
  assert.ok(hardOnly.blockedMs > 0 && blockedMs <= hardOnly.blockedMs / 10, `${blockedMs} of ${hardOnly.blockedMs}`);
});
