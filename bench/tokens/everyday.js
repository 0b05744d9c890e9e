// Short model-written paragraphs in everyday words. In each language of everyday.txt they are
// fitted on and held out by turns.
import { readFileSync } from 'node:fs';
import { repeated } from './pages.js';

const sections = readFileSync(new URL('everyday.txt', import.meta.url), 'utf8')
  .split(/^# /m)
  .slice(1)
  .map((section) => section.trim().split('\n'));

/** `[language, pages]` on the side `'fit'` or `'held'`. Each page repeats one paragraph. */
export function everyday(side) {
  const parity = side === 'fit' ? 0 : 1;
  return sections.map(([language, ...paragraphs]) => {
    const separator = /Chinese|Japanese/.test(language) ? '' : ' ';
    return [language, paragraphs.filter((_, i) => i % 2 === parity).map((text) => repeated(text, separator))];
  });
}
