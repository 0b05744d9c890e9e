import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import { readJson } from '../../scripts/lib/paths.mjs';
import { emptyFolder, onNode22, project, tool } from './support/project.js';

const app = await project('runners', { withTools: true });

// Jest leaves node_modules as it is, and compiles only the user's own files. This stands in for that.
await build({
  entryPoints: [join(app.folder, 'suite.js')],
  outfile: join(app.folder, 'suite.cjs'),
  bundle: true,
  format: 'cjs',
  packages: 'external',
});

async function assertPasses(command, env) {
  const report = join(emptyFolder(), 'report.json');
  await app.exec([...command, `--outputFile=${report}`], { env });
  const { numPassedTests, numTotalTests } = readJson(report);
  assert.deepEqual({ numPassedTests, numTotalTests }, { numPassedTests: 4, numTotalTests: 4 });
}

for (const environment of ['node', 'jsdom']) {
  const jest = [tool('jest'), '--json', '--no-watchman', '--no-cache', '--env', environment];

  test(`Jest, ${environment}`, () => assertPasses([...jest, 'jest-commonjs']));

  test(`Jest with ES modules, ${environment}`, () =>
    assertPasses([...jest, 'jest-esm'], { NODE_OPTIONS: '--experimental-vm-modules' }));

  test(`Vitest, ${environment}`, () =>
    assertPasses(
      [tool('vitest'), 'run', 'vitest.spec', '--reporter=default', '--reporter=json', '--environment', environment],
      onNode22,
    ));
}
