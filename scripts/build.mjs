// Builds the Rust core to wasm, and the package to pkg/dist. `--dev` skips optimisation.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const dev = process.argv.includes('--dev');
const run = (command, ...args) => execFileSync(command, args, { stdio: 'inherit' });

run('cargo', 'build', '-q', '--lib', '--target', 'wasm32-unknown-unknown', ...(dev ? [] : ['--release']));
const binary = `target/wasm32-unknown-unknown/${dev ? 'debug' : 'release'}/turnflow.wasm`;
run('wasm-bindgen', binary, '--target', 'web', '--omit-default-module-path', '--out-dir', 'pkg/generated');

const glue = 'pkg/generated/turnflow.js';
const shadows = "import { queueMicrotask, TextDecoder, TextEncoder } from '../src/core/globals.js';\n";
writeFileSync(glue, shadows + readFileSync(glue, 'utf8'));
const base64 = readFileSync('pkg/generated/turnflow_bg.wasm', 'base64');
writeFileSync('pkg/generated/inline.js', `export const base64 = '${base64}';\n`);
writeFileSync('pkg/generated/inline.d.ts', 'export const base64: string;\n');

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const sources = Object.values(exports).map((path) => path.replace('dist', 'src').replace(/js$/, 'ts'));
rmSync('pkg/dist', { recursive: true, force: true });
await build({
  entryPoints: sources.filter((path) => existsSync(path)),
  outbase: 'pkg/src',
  outdir: 'pkg/dist',
  bundle: true,
  splitting: true,
  format: 'esm',
  target: 'es2022',
  packages: 'external',
});
run('node_modules/.bin/tsc', '-p', 'pkg');
