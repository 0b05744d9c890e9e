import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { bin, run, say } from '../lib/commands.mjs';
import { cache, root } from '../lib/paths.mjs';
import { nameInOrder } from './order.mjs';
import { digest, write } from './step.mjs';

const results = join(cache, 'wasm-opt');
const keptResults = 20;

const shrink = [
  // The stack comes first in memory, so nothing lives at the lowest addresses.
  ...['--low-memory-unused', '--zero-filled-memory'],
  // Inlining and merging save bytes, but fewer than gzip saves on the repeats that they remove.
  ...['--one-caller-inline-max-function-size=40', '--skip-pass=merge-similar-functions'],
  ...['-Oz', '--gufa', '--flatten', '--rereloop', '-Oz', '-Oz', '--strip-debug', '--strip-producers'],
];
const sort = ['--reorder-functions-by-name', '--optimize-level=2', '--shrink-level=2', '--strip-target-features'];

/**
 * Makes the wasm file at `path` as small as it will gzip. That is slow, so the latest results are kept.
 * @param {string} path
 */
export function optimise(path) {
  const method = ['scripts/build/optimise.mjs', 'scripts/build/order.mjs', 'node_modules/binaryen/package.json'];
  const result = join(results, `${digest([path, ...method.map((file) => join(root, file))])}.wasm`);
  if (existsSync(result)) return copyFileSync(result, path);

  say('optimising the wasm (`--dev` skips this)');
  run([bin('wasm-opt'), path, ...shrink, '--output', path]);
  write(path, nameInOrder(readFileSync(path)));
  run([bin('wasm-opt'), path, ...sort, '--output', path]);

  // Another checkout may be reading the folder, so the file appears whole.
  mkdirSync(results, { recursive: true });
  copyFileSync(path, `${result}.${process.pid}`);
  renameSync(`${result}.${process.pid}`, result);
  const newestFirst = readdirSync(results)
    .map((name) => join(results, name))
    .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
  for (const old of newestFirst.slice(keptResults)) rmSync(old);
}
