import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { bin, run, say } from '../lib/commands.mjs';
import { cache, cargoHome, readJson, root } from '../lib/paths.mjs';
import { wasmTarget } from '../setup/rust.mjs';
import { generated, step, targetDir, write } from './step.mjs';

export const binary = join(generated, 'turnflow_bg.wasm');

const optimiserFlags = ['-Oz', '--strip-debug', '--strip-producers', '--strip-target-features'];
const keptOptimised = 20;

/**
 * Compiles the Rust core, and writes the binary and its bindings to pkg/generated.
 * @param {{ dev: boolean }} options
 */
export async function buildWasm({ dev }) {
  if (!dev) say('compiling the Rust core');
  const profile = dev ? [] : ['--release', '--config', withoutLocalPaths()];
  // Cargo skips link-time optimisation for a crate that it also builds as a Rust library.
  run(['cargo', 'rustc', '--quiet', '--lib', '--crate-type', 'cdylib', '--target', wasmTarget, ...profile]);
  const compiled = join(targetDir, wasmTarget, dev ? 'debug' : 'release', 'turnflow.wasm');

  await step('bindings', { inputs: [compiled], output: binary }, () => {
    run(['wasm-bindgen', compiled, '--target', 'web', '--omit-default-module-path', '--out-dir', generated]);
    if (!dev) optimise();
    const glue = join(generated, 'turnflow.js');
    const shadows = "import { queueMicrotask, TextDecoder, TextEncoder } from '../src/core/globals.js';\n";
    write(glue, shadows + readFileSync(glue, 'utf8'));
    write(join(generated, 'inline.js'), `export const base64 = '${readFileSync(binary, 'base64')}';\n`);
    write(join(generated, 'inline.d.ts'), 'export const base64: string;\n');
  });
}

/** Panic messages carry source paths, which would put the builder's home folder in the package. */
function withoutLocalPaths() {
  run(['cargo', 'fetch', '--quiet', '--target', wasmTarget]);
  const registries = join(cargoHome, 'registry/cache');
  const flags = (existsSync(registries) ? readdirSync(registries) : []).map(
    (registry) => `--remap-path-prefix=${join(cargoHome, 'registry/src', registry)}=`,
  );
  return `target.${wasmTarget}.rustflags=${JSON.stringify(flags)}`;
}

/** wasm-opt is slow, so its latest results are kept by the hash of their input. */
function optimise() {
  const { version } = readJson(join(root, 'node_modules/binaryen/package.json'));
  const key = createHash('sha256').update(`${version} ${optimiserFlags}`).update(readFileSync(binary)).digest('hex');
  const folder = join(cache, 'wasm-opt');
  const result = join(folder, `${key}.wasm`);
  if (!existsSync(result)) {
    say('optimising the wasm (`npm run build -- --dev` skips this)');
    mkdirSync(folder, { recursive: true });
    const partial = `${result}.${process.pid}`;
    run([bin('wasm-opt'), binary, ...optimiserFlags, '--output', partial]);
    renameSync(partial, result);
    const newestFirst = readdirSync(folder)
      .map((name) => join(folder, name))
      .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs);
    for (const old of newestFirst.slice(keptOptimised)) rmSync(old);
  }
  copyFileSync(result, binary);
}
