// Compiles every TypeScript block of the README and docs/, and runs those not fenced as `no-run`.
// For one page: node --test --test-name-pattern=coalescer.md tests/system/docs.test.js

import assert from 'node:assert/strict';
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { after, describe, test } from 'node:test';
import { promisify } from 'node:util';
import { transform } from 'esbuild';
import { generated } from '../../scripts/build/step.mjs';
import { bin } from '../../scripts/lib/commands.mjs';
import { filesUnder, root } from '../../scripts/lib/paths.mjs';

const fence = /^( *)```(\S*)(.*)\n([\s\S]*?)^\1```$/gm;
const extensions = { ts: 'ts', typescript: 'ts', tsx: 'tsx', js: 'js', javascript: 'js', jsx: 'jsx' };

// Inside the checkout, where `turnflow` and the SDKs resolve.
const folder = mkdtempSync(join(generated, 'docs-'));
after(() => rmSync(folder, { recursive: true }));

const pages = [join(root, 'README.md'), ...filesUnder(join(root, 'docs'))]
  .filter((path) => path.endsWith('.md') && existsSync(path))
  .map((path) => ({ path, name: relative(root, path), text: readFileSync(path, 'utf8') }));

const blocks = pages.flatMap(({ name, text }) =>
  [...text.matchAll(fence)]
    .filter(([, , language]) => language in extensions)
    .map(({ 2: language, 3: info, 4: code, index }) => {
      const line = text.slice(0, index).split('\n').length;
      const loader = extensions[language];
      const file = `${name.replace(/\W/g, '-')}-${line}.${loader}`;
      // The padding makes the line numbers of an error those of the page.
      return { title: `${name}:${line}`, file, loader, code: '\n'.repeat(line) + code, runs: !info.includes('no-run') };
    }),
);

/** The compiler's complaints. Each begins with the name of its file. */
function compile() {
  for (const { file, code } of blocks) writeFileSync(join(folder, file), code);
  const compilerOptions = {
    strict: true,
    noEmit: true,
    allowJs: true,
    skipLibCheck: true,
    moduleDetection: 'force',
    target: 'esnext',
    module: 'nodenext',
    jsx: 'react-jsx',
    types: ['node'],
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const { status, stdout, stderr } = spawnSync(bin('tsc'), ['--pretty', 'false'], { cwd: folder, encoding: 'utf8' });
  const complaints = stdout.split(/\n(?=\S)/).filter(Boolean);
  assert.equal(status === 0, complaints.length === 0, stderr);
  return complaints;
}

async function run({ file, code, loader }) {
  const cwd = join(folder, `${file}.run`);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'main.js'), (await transform(code, { loader, jsx: 'automatic', target: 'node20' })).code);
  await promisify(execFile)(process.execPath, ['main.js'], { cwd, timeout: 60_000 });
}

const complaints = compile();

test('the docs have code, and each complaint of the compiler belongs to a block', () => {
  assert.notEqual(blocks.length, 0);
  assert.deepEqual(
    complaints.filter((text) => !blocks.some(({ file }) => text.startsWith(file))),
    [],
  );
});

describe('code in the docs', { concurrency: 2 }, () => {
  for (const block of blocks) {
    test(`${block.title} compiles${block.runs ? ' and runs' : ''}`, async () => {
      assert.equal(complaints.filter((text) => text.startsWith(block.file)).join('\n'), '');
      if (block.runs) await run(block);
    });
  }
});

for (const { name, path, text } of pages) {
  test(`${name} links only to files that exist`, () => {
    const links = [
      ...text
        .replace(fence, '')
        .replace(/`.*?`/g, '')
        .matchAll(/\]\((?!\w+:|#)([^)#\s]+)/g),
    ];
    assert.deepEqual(
      links.map(([, link]) => link).filter((link) => !existsSync(join(dirname(path), link))),
      [],
    );
  });
}
