// The accuracy and the speed of estimateTokens, beside characters/4, tokenx and the real tokenizer.
import { clearMergeCache, countTokens } from 'gpt-tokenizer/encoding/o200k_base';
import { estimateTokenCount } from 'tokenx';
import { estimateTokens } from 'turnflow';
import { samples } from './tokens/samples.js';

const estimators = { turnflow: estimateTokens, tokenx: estimateTokenCount, 'characters/4': (text) => text.length / 4 };
const kinds = samples();
const all = Object.values(kinds).flat();

function spans(pages) {
  const counts = pages.map((page) => countTokens(page));
  const span = (estimate) => {
    const ratios = pages.map((page, i) => estimate(page) / counts[i]);
    return `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
  };
  return { pages: pages.length, ...Object.fromEntries(Object.entries(estimators).map(([name, f]) => [name, span(f)])) };
}

console.log('Estimate over the o200k count, lowest to highest page');
console.table(Object.fromEntries(Object.entries({ ...kinds, all }).map(([name, pages]) => [name, spans(pages)])));

function fastestMs(count, texts) {
  const times = Array.from({ length: 5 }, () => {
    clearMergeCache();
    const start = performance.now();
    for (const text of texts) count(text);
    return performance.now() - start;
  });
  return Math.min(...times);
}

const messages = kinds.English.flatMap((page) => page.match(/.{60}/g));
for (const [name, texts] of [
  ['a page', all],
  ['a message of 60 characters', Array(100).fill(messages).flat()],
]) {
  const [own, tokenx, exact] = [estimateTokens, estimateTokenCount, countTokens].map((f) => fastestMs(f, texts));
  console.log(
    `${name}: ${((own * 1000) / texts.length).toFixed(1)} µs; ` +
      `tokenx takes ${(tokenx / own).toFixed(1)} times as long, gpt-tokenizer ${(exact / own).toFixed(1)} times`,
  );
}
