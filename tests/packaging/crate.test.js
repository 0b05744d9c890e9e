import assert from 'node:assert/strict';
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { manifest } from '../../scripts/build/entries.mjs';
import { targetDir } from '../../scripts/build/step.mjs';
import { root } from '../../scripts/lib/paths.mjs';
import { ensureWasmToolchain } from '../../scripts/setup/rust.mjs';
import { emptyFolder, exec } from './support/project.js';

ensureWasmToolchain();
const env = { PATH: process.env.PATH, CARGO_TARGET_DIR: targetDir };

test('the crate packages, and its examples run outside the checkout without the bindings', async () => {
  await exec(['cargo', 'package', '--allow-dirty', '--quiet'], { cwd: root, env });
  const crate = join(targetDir, 'package', `turnflow-${manifest.version}`);
  const examples = readdirSync(join(crate, 'examples')).map((file) => file.replace(/\.rs$/, ''));
  assert.notEqual(examples.length, 0);

  const cwd = emptyFolder();
  cpSync(crate, cwd, { recursive: true });
  for (const example of examples) {
    const printed = await exec(['cargo', 'run', '--quiet', '--no-default-features', '--example', example], {
      cwd,
      env,
    });
    assert.notEqual(printed, '');
  }
});
