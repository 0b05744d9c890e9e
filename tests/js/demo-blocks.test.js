import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { transformSync } from 'esbuild';
import fc from 'fast-check';
import { renderToStaticMarkup } from 'react-dom/server';
import Markdown from 'react-markdown';
import remarkGfm from 'remark-gfm';

const source = readFileSync(new URL('../../www/src/markdown/blocks.ts', import.meta.url), 'utf8');
const { code } = transformSync(source, { loader: 'ts' });
const { splitBlocks } = await import(`data:text/javascript,${encodeURIComponent(code)}`);

const html = (children) => renderToStaticMarkup(Markdown({ children, remarkPlugins: [remarkGfm] }));
const piecesOf = (text, { sections, end } = splitBlocks(text)) => [...sections.flat(), text.slice(end)];

const lines = [
  ...['', '', '', '', ' ', 'A line of **plain** text', 'short', '# Heading', '---', '> A quotation', '2024 was a year'],
  ...['- item', '* item', '1. first', '10) tenth', '  continued', '    indented', '| a | b |\n|---|---|', '| 1 | 2 |'],
  ...[
    '```',
    '```js',
    '````',
    '~~~',
    '``` not `a fence`',
    '- ```sh\n  ls\n\n  ```',
    '1. step\n   ```\n   a\n\n   b\n   ```',
  ],
];
// The parser misses a list that starts past 1 after indented code, so there the whole text is no judge.
const misparsed = /^ {4}.*\s+^10\)/m;
const texts = fc
  .tuple(fc.array(fc.constantFrom(...lines), { maxLength: 16, size: 'max' }), fc.constantFrom('\n', '\r\n'))
  .map(([chosen, newline]) => chosen.join('\n').replaceAll('\n', newline))
  .filter((text) => !misparsed.test(text));
const seeded = { seed: 1, numRuns: 400 };

test('blocks rendered one by one look like the whole text', () => {
  const tidy = (markup) => markup.replace(/>\s+</g, '><');
  fc.assert(
    fc.property(texts, (text) => assert.equal(tidy(piecesOf(text).map(html).join('')), tidy(html(text)))),
    seeded,
  );
});

test('blocks are the same however the text arrives', () => {
  fc.assert(
    fc.property(texts, (text) => {
      let blocks;
      for (let length = 0; length <= text.length; length++) blocks = splitBlocks(text.slice(0, length), blocks);
      assert.deepEqual(piecesOf(text, blocks), piecesOf(text));
    }),
    seeded,
  );
});

test('a blank line ends a block, except inside a fence or a list', () => {
  const blocks = ['# Title\n\n', '```\na\n\nb\n```\n\n', '1. one\n\n2. two\n\n   more\n\n', 'The last paragraph'];
  assert.deepEqual(piecesOf(blocks.join('')), blocks);
});

test('a text that was replaced is cut afresh', () => {
  const before = splitBlocks('First paragraph\n\nSecond paragraph');
  assert.deepEqual(piecesOf('Other', splitBlocks('Other', before)), ['Other']);
});
