import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { Coalescer } from 'turnflow';
import { fakeClock } from './support/clock.js';
import { accumulateAnthropic, accumulateOpenAI, recordings } from './support/recordings.js';
import { needsShared, sharedPath } from './support/shared.js';
import { deepFreeze } from './support/sources.js';

/** The object and field that hold an event's text. This knows nothing of turnflow's formats. */
function textSlot(event) {
  const delta = event.choices?.[0]?.delta;
  const part = event.candidates?.[0].content.parts[0];
  return [
    ...['content', 'reasoning', 'reasoning_content', 'refusal'].map((field) => [delta, field]),
    [delta?.tool_calls?.[0].function, 'arguments'],
    ...['text', 'thinking', 'partial_json'].map((field) => [event.delta, field]),
    [event, 'delta'],
    [part, 'text'],
    [part?.functionCall?.partialArgs?.[0], 'stringValue'],
  ].find(([holder, field]) => typeof holder?.[field] === 'string' && holder[field] !== '');
}

/** Cuts each text at a random UTF-16 unit, sometimes through an emoji put there for the purpose. */
function recut(events, random) {
  return events.flatMap((event) => {
    if (!textSlot(event)) return [event];
    const copies = [structuredClone(event), structuredClone(event)];
    const [[first, field], [second]] = copies.map(textSlot);
    const at = random() % (first[field].length + 1);
    const isProse = !['arguments', 'partial_json'].includes(field) && !/[\ud800-\udfff]/.test(first[field]);
    const [high, low] =
      isProse && !event.candidates?.[0].finishReason && random() % 4 === 0 ? ['\ud83d', '\ude00'] : ['', ''];
    second[field] = low + first[field].slice(at);
    first[field] = first[field].slice(0, at) + high;
    return copies;
  });
}

/** For formats without an accumulator: all events in order, with each run of like deltas joined. */
function joinRuns(events) {
  const runs = [];
  for (const event of structuredClone(events)) {
    const call = event.candidates?.[0].content.parts[0].functionCall?.partialArgs?.[0];
    const part = event.candidates?.[0].content.parts[0];
    const slot =
      typeof event.delta === 'string' ? [event, 'delta'] : call ? [call, 'stringValue'] : part && [part, 'text'];
    const text = slot?.[0][slot[1]] ?? '';
    if (slot) for (const field of [slot[1], 'item_id', 'sequence_number', 'obfuscation']) delete slot[0][field];
    const shape = JSON.stringify(event);
    if (slot && runs.at(-1)?.shape === shape) runs.at(-1).text += text;
    else runs.push({ shape, text });
  }
  return runs;
}

const meaning = {
  async 'openai-chat'(events) {
    const completion = await accumulateOpenAI(events);
    // The accumulator overwrites the fields that it does not know.
    for (const field of ['reasoning', 'reasoning_content']) {
      completion.choices[0].message[field] = events.map((event) => event.choices[0]?.delta[field] ?? '').join('');
    }
    return completion;
  },
  anthropic: accumulateAnthropic,
  'openai-responses': joinRuns,
  gemini: joinRuns,
};

function coalesced(format, events, gapMs) {
  const clock = fakeClock();
  const out = [];
  const coalescer = new Coalescer({
    format,
    clock,
    onBatch: (batch) => out.push(...batch),
    onEvent: (event) => out.push(event),
    onError: (error) => out.push(error),
  });
  for (const event of events) {
    coalescer.push(deepFreeze(event));
    clock.tick(gapMs());
  }
  coalescer.close();
  return out;
}

test('every recording that the folder lists is tested', needsShared, () => {
  const listed = readFileSync(sharedPath('streams/README.md'), 'utf8').match(/(?<=^## ).*/gm);
  assert.deepEqual(recordings.map(({ name }) => name).sort(), listed.sort());
});

for (const { name, format, events } of recordings) {
  test(`${name} means the same after coalescing`, async () => {
    for (const seed of [1, 2, 3]) {
      const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 997 });
      let drawn = 0;
      const random = () => numbers[drawn++ % numbers.length];
      const input = seed === 1 ? events : recut(events, random);
      const expected = await meaning[format](input);
      for (const gapMs of [() => 0, () => 3, () => 40, () => random() % 25]) {
        const out = coalesced(format, input, gapMs);
        assert.deepEqual(await meaning[format](out), expected);
        for (const [holder, field] of out.map(textSlot).filter(Boolean)) assert.ok(holder[field].isWellFormed());
      }
    }
  });
}

for (const format of ['openai-chat', 'anthropic', 'openai-responses']) {
  test(`on a frozen clock the ${format} recordings shrink at least 2.5 times`, needsShared, (t) => {
    const inputs = recordings.filter((found) => found.format === format).map((found) => found.events);
    const [before, after] = [inputs, inputs.map((events) => coalesced(format, events, () => 0))].map(
      (all) => all.flat().length,
    );
    t.diagnostic(`${before} events became ${after}`);
    assert.ok(before / after >= 2.5);
  });
}
