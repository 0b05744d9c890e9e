// Conversations for the tests and the benchmark of compaction.
import { readFileSync } from 'node:fs';
import { dialects, user } from './dialects.js';
import { sharedPath } from './shared.js';

const WORDS = `the of and to in that it with for as was on be by this from or have not are but which when file test
  function value error theme render component should because returns change option terminal colour width`.split(/\s+/);

/** `chars` of prose, code and logs that begin with `label`, the same for the same `seed`. */
export function filler(chars, seed = 1, label = '') {
  let state = seed;
  const next = (below) => {
    state = (Math.imul(state, 1103515245) + 12345) >>> 0;
    return (state >>> 8) % below;
  };
  const word = () => WORDS[next(WORDS.length)];
  const sentence = () => `${Array.from({ length: 6 + next(10) }, word).join(' ')}. `;
  const code = () => `\n  const ${word()}_${next(90)} = ${word()}.get("${word()}", { ${word()}: ${next(999)} });`;
  const log = () => `\nsrc/${word()}/${word()}.ts:${next(400)}:${next(80)} ${next(1e7).toString(16)} ${word()}`;
  let text = label;
  while (text.length < chars) text += [sentence, sentence, code, log][next(4)]();
  return text.slice(0, Math.max(chars, label.length));
}

/** The measured coding-agent conversation, filled with text. Each item has a `role`, a `label` and a `message`. */
export function codingAgent(format) {
  const dialect = dialects[format];
  const lines = readFileSync(sharedPath('transcripts/coding-agent.shape.jsonl'), 'utf8').trim().split('\n');
  return lines.map((line, index) => {
    const { role, chars, reasoningChars, calls = [], callId } = JSON.parse(line);
    const label = chars > 0 ? `«${index}»` : '';
    const text = filler(chars, index, label);
    if (role === 'user') return { role, label, message: user(text) };
    if (role === 'tool') return { role, label, message: dialect.result(callId, text) };
    const message = dialect.reply({
      text,
      reasoning: reasoningChars && filler(reasoningChars),
      calls: calls.map(({ id, chars }, at) => ({ id, input: { text: filler(chars, index + at) } })),
    });
    return { role, label, message };
  });
}

/** `count` turns of a question and an answer, of about `chars` each. */
export function turns(format, count, chars = 400, from = 0) {
  return Array.from({ length: count }, (_, at) => from + at).flatMap((turn) => [
    user(filler(chars, turn, `question ${turn}: `)),
    dialects[format].reply({ text: filler(chars, turn, `answer ${turn}: `) }),
  ]);
}

/** `count` steps of a call and its result of about `chars`. */
export function toolSteps(format, count, chars = 400, from = 0) {
  return Array.from({ length: count }, (_, at) => from + at).flatMap((step) => [
    dialects[format].reply({ calls: [{ id: `call_${step}` }] }),
    dialects[format].result(`call_${step}`, filler(chars, step, `output ${step}: `)),
  ]);
}
