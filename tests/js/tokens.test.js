import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';
import { estimateTokens } from 'turnflow';
import { samples } from '../../bench/tokens/samples.js';
import { needsShared, recording, sharedPath } from './support/shared.js';

function assertClose(text) {
  const ratio = estimateTokens(text) / countTokens(text);
  assert.ok(ratio >= 0.85 && ratio <= 1.25, `${ratio.toFixed(3)} of the real count: ${text.slice(0, 200)}`);
}

for (const [kind, pages] of Object.entries(samples())) {
  test(`every page of ${kind} is 0.85 to 1.25 of the o200k count`, () => {
    assert.ok(pages.length >= 2);
    for (const page of pages) assertClose(page);
  });
}

test('so are the replies of real models, and their streams as JSON', needsShared, () => {
  const textOf = ({ delta, choices, candidates }) =>
    delta?.text ??
    delta?.partial_json ??
    choices?.[0]?.delta.content ??
    choices?.[0]?.delta.reasoning ??
    candidates?.[0].content.parts[0].text;
  const names = readdirSync(sharedPath('streams')).filter((name) => /\.(sse|txt)$/.test(name));
  const replies = names.map((name) => recording(name).map(textOf).join('')).filter((text) => text.length > 200);
  assert.ok(replies.length >= 5);

  for (const reply of replies) assertClose(reply);
  for (const name of names) assertClose(readFileSync(sharedPath(`streams/${name}`), 'utf8'));
});

test('nothing costs nothing, and anything else at least a token', () => {
  assert.equal(estimateTokens(''), 0);
  for (const text of ['a', ' ', '\0', '\ud83d', '\udc00\ud83d', '\u{10ffff}']) assert.ok(estimateTokens(text) >= 1);
});

test('what is not a string is refused', () => {
  for (const value of [undefined, null, 5, ['a']]) {
    assert.throws(() => estimateTokens(value), { code: 'invalid_argument', message: /^text must be a string/ });
  }
});

test('a long text costs the same wherever its surrogate pairs fall', () => {
  const text = '🦄'.repeat(50_000);
  assert.equal(estimateTokens(`1${text}`), estimateTokens(text) + 1);
});

test('a huge text does not grow wasm memory by its size', () => {
  const text = 'four words, then 1 '.repeat(250_000);
  const before = process.memoryUsage().external;
  assert.ok(estimateTokens(text) > 1_000_000);
  assert.ok(process.memoryUsage().external - before < text.length / 10);
});
