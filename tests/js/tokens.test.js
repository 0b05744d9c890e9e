import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';
import { estimateTokens } from 'turnflow';
import { everyday } from '../../bench/tokens/everyday.js';
import { repeated } from '../../bench/tokens/pages.js';
import { samples } from '../../bench/tokens/samples.js';
import { needsShared, recording, sharedPath } from './support/shared.js';

const ratioOf = (text) => estimateTokens(text) / countTokens(text);
const isClose = (ratio) => ratio >= 0.85 && ratio <= 1.25;

function assertClose(text) {
  const ratio = ratioOf(text);
  assert.ok(isClose(ratio), `${ratio.toFixed(3)} of the real count: ${text.slice(0, 200)}`);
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

test('so are common emoji, alone or mixed, with spaces or without', () => {
  const emoji = '😂 ❤️ 🤣 👍 😭 🙏 😘 🥰 😍 😊 🎉 😁 🔥 😀 🚀 ✨ 😎 🤔 💯 ✅ 👏 🌍 🍕 😅'.split(' ');
  for (const gap of ['', ' ']) {
    for (const run of [...emoji, emoji.join(gap), ['😂', '👍', '❤️', '🔥'].join(gap)]) assertClose(repeated(run, gap));
  }
});

for (const [kind, line] of Object.entries({
  'a coloured test log': '\x1b[32m✓\x1b[0m \x1b[2mtests/unit/case7.test.ts\x1b[22m (12 tests) \x1b[33m340ms\x1b[39m\n',
  'sparse CSV': '17,,,,5,,,,,,NULL,,,,\n',
  NUL: '\0',
  hiragana:
    'むかしむかし、あるところに、おじいさんとおばあさんがすんでいました。おじいさんはやまへしばかりに、おばあさんはかわへせんたくにいきました。',
})) {
  test(`so is ${kind}, repeated to a page`, () => assertClose(repeated(line, '')));
}

test('so is each everyday paragraph that was fitted on, repeated to a page', () => {
  for (const [, pages] of everyday('fit')) pages.forEach(assertClose);
});

// Repeating a paragraph repeats its error, so these stray further than pages of running text.
test('so are nine in ten of the held-out paragraphs, and none is outside 0.8 to 1.35', () => {
  const ratios = everyday('held').flatMap(([, pages]) => pages.map(ratioOf));
  assert.ok(ratios.filter(isClose).length >= 0.9 * ratios.length);
  for (const ratio of ratios) assert.ok(ratio >= 0.8 && ratio <= 1.35, ratio.toFixed(3));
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
