import assert from 'node:assert/strict';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { extractApi, reportPath } from '../../scripts/api/extract.mjs';
import { bin } from '../../scripts/lib/commands.mjs';
import { filesUnder } from '../../scripts/lib/paths.mjs';
import { standalone } from './support/entries.js';
import { project, requireTool } from './support/project.js';

const app = await project('types');
const api = extractApi();

test('the public API is the one in the report; `npm run api` updates that', () => {
  assert.equal(api.report, readFileSync(reportPath, 'utf8'));
});

test('each public name has a doc comment', () => {
  assert.deepEqual(api.undocumented, []);
});

test('the declarations have no `any`', () => {
  const ts = requireTool('typescript');
  const found = [];
  for (const file of filesUnder(join(app.installed, 'pkg/dist/types'))) {
    const source = ts.createSourceFile(file, readFileSync(file, 'utf8'), ts.ScriptTarget.Latest, true);
    const visit = (node) => {
      if (node.kind === ts.SyntaxKind.AnyKeyword) found.push(`${file}: ${node.parent.getText()}`);
      ts.forEachChild(node, visit);
    };
    visit(source);
  }
  assert.deepEqual(found, []);
});

const imports = standalone.map((specifier, i) => `export * as entry${i} from '${specifier}';\n`);
writeFileSync(join(app.folder, 'entries.mts'), imports.join(''));
for (const name of ['user', 'entries']) copyFileSync(join(app.folder, `${name}.mts`), join(app.folder, `${name}.cts`));

const compilers = { 'the latest TypeScript': bin('tsc'), 'TypeScript 5': requireTool.resolve('typescript/bin/tsc') };
const settings = {
  'Node, by `import` and `require`': '--module node16 user.mts entries.mts user.cts entries.cts',
  'a bundler': '--module esnext --moduleResolution bundler user.mts entries.mts',
};

for (const [compiler, tsc] of Object.entries(compilers)) {
  for (const [resolution, flags] of Object.entries(settings)) {
    test(`with no SDK installed, the declarations compile under ${compiler} for ${resolution}`, () =>
      app.exec([
        tsc,
        '--noEmit',
        '--strict',
        '--exactOptionalPropertyTypes',
        '--target',
        'es2022',
        ...flags.split(' '),
      ]));
  }
}
