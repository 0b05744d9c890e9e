import assert from 'node:assert/strict';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { targetDir } from '../../scripts/build/step.mjs';
import { root } from '../../scripts/lib/paths.mjs';
import { emptyFolder, exec, expected, project } from './support/project.js';

/** A repository of the checkout as it is now, committed or not. */
async function snapshot() {
  const cwd = emptyFolder();
  const files = await exec(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: root });
  for (const file of files.split('\0')) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(cwd, file));
  }
  const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'].flatMap((s) => ['-c', s]);
  for (const command of [['init'], ['add', '.'], ['commit', '--no-verify', '-m', 'Snapshot']]) {
    await exec(['git', ...settings, ...command], { cwd });
  }
  return cwd;
}

test('installing from a git URL builds the package, and it runs a turn', async () => {
  // The crate is compiled anew from the clone; only its dependencies are not compiled again.
  const env = { CARGO_TARGET_DIR: targetDir };
  const app = await project('node', { from: `git+file://${await snapshot()}`, env });
  assert.equal((await app.exec([process.execPath, 'import.js'])).trim(), expected);
});
