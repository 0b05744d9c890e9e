// Writes the pages of every source, with the o200k tokens that end in each character, for fit.rs.
// A record is three lines, ended by U+FFFD: "side, source, kind, weight", a digit per character, the page.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import vocabulary from 'gpt-tokenizer/bpeRanks/o200k_base';
import { countTokens, encode } from 'gpt-tokenizer/encoding/o200k_base';
import { pagesOf } from './pages.js';
import { sources } from './sources.js';

const MAIN =
  /^(english|german|french|spanish|italian|portuguese|dutch|polish|turkish|russian|arabic|hindi|(traditional )?chinese|japanese|korean|code|JSON|logs|emoji|hashes and numbers)$/;
const EUROPEAN =
  /^(albanian|basque|belarusian|bokmal|bosnian|bulgarian|catalan|croatian|czech|danish|estonian|finnish|galician|greek|hungarian|icelandic|irish|latvian|lithuanian|macedonian|maltese|norwegian.*|nynorsk|romanian|serbian|slovak|sloven.*|swedish|ukrainian|welsh)$/;

function tokenEnds(page) {
  const ends = new Uint8Array(Buffer.byteLength(page) + 1);
  let at = 0;
  for (const token of encode(page, { disallowedSpecial: new Set() })) {
    at += Buffer.from(vocabulary[token]).length;
    ends[at] = 1;
  }
  at = 0;
  return Array.from(page, (char) => {
    let count = 0;
    for (let left = Buffer.byteLength(char); left > 0; left--) count += ends[++at];
    return count;
  }).join('');
}

/**
 * Pages of the sentences that take the fewest tokens for their length. Models write in commoner
 * words than any of the sources does, and their text is most of what turnflow measures.
 */
function plainest(text) {
  const sentences = [...new Set(text.slice(0, 400_000).split(/(?<=[.!?।] |[。\n])/))]
    .filter(
      (sentence) => Buffer.byteLength(sentence) > 60 && /^[\p{L}\p{M}\p{P}]+( [\p{L}\p{M}\p{P}]+)*\s*$/u.test(sentence),
    )
    .map((sentence) => ({ sentence, cost: countTokens(sentence) / sentence.length }))
    .sort((a, b) => a.cost - b.cost);
  const fifth = sentences.slice(0, sentences.length / 5);
  return pagesOf(fifth.map(({ sentence }) => sentence).join('')).slice(0, 20);
}

const root = process.argv[2];
const records = [];

function add(side, source, kind, usualWeight, pages) {
  // These have few pages for how much they differ from the rest.
  const weight = usualWeight * (kind === 'arabic' || source === 'news in kana' ? 2 : 1);
  for (const page of pages) {
    // Files in a legacy encoding are not text to us.
    if (page.includes('\ufffd')) continue;
    records.push(`${[side, source, kind, weight].join('\t')}\n${tokenEnds(page)}\n${page}\ufffd`);
  }
}

for await (const { side, source, kind, text, pages } of sources(root)) {
  if (kind === 'everyday') {
    add(side, source, kind, 16, pages);
  } else if (MAIN.test(kind) || EUROPEAN.test(kind)) {
    add(side, source, kind, MAIN.test(kind) ? 3 : 2, pages);
    if (side === 'fit' && /^(news|handbook|desktop help|office help|Markdown)$/.test(source)) {
      add(side, `${source}, plainest`, kind, MAIN.test(kind) ? 12 : 2, plainest(text));
    }
  } else if (side === 'fit') {
    add(side, source, kind, 1, pages.slice(0, source === 'news' || kind === 'signs' ? 25 : 3));
  } else if (source === 'UDHR' && /[^\0-\u024f]{4}/.test(text)) {
    // Nothing is claimed for the other languages, but their scripts should cost about the right amount.
    add('fit', source, kind, 1, pages.slice(0, 1));
  }
}
writeFileSync(join(root, 'pages'), records.join(''));
console.log(`${records.length} pages`);
