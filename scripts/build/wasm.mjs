import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { attempt, run, say } from '../lib/commands.mjs';
import { ensureLibrarySource, wasmTarget } from '../setup/rust.mjs';
import { inlineModule } from './inline.mjs';
import { optimise } from './optimise.mjs';
import { generated, step, targetDir, write } from './step.mjs';

export const binary = join(generated, 'turnflow_bg.wasm');

// Cargo skips link-time optimisation for a crate that it also builds as a Rust library.
const compile = ['cargo', 'rustc', '--quiet', '--lib', '--crate-type', 'cdylib', '--target', wasmTarget];

/**
 * Compiles the Rust core, and writes the binary and its bindings to pkg/generated.
 * @param {{ dev: boolean }} options
 */
export async function buildWasm({ dev }) {
  if (dev) run(compile);
  else compileForRelease();
  const compiled = join(targetDir, wasmTarget, dev ? 'debug' : 'release', 'turnflow.wasm');

  await step('bindings', { inputs: [compiled], output: binary }, () => {
    run(['wasm-bindgen', compiled, '--target', 'web', '--omit-default-module-path', '--out-dir', generated]);
    if (!dev) optimise(binary);
    adaptGlue(join(generated, 'turnflow.js'));
    write(join(generated, 'inline.js'), inlineModule(readFileSync(binary)));
    write(join(generated, 'inline.d.ts'), 'export const table: number[];\nexport const inlinedWasm: string;\n');
  });
}

/**
 * Compiles the standard library along with the crate, for size and with no panic messages: nothing
 * shows those in wasm, yet they and their formatting are a tenth of the binary. The flags are
 * unstable, so a compiler that does not take them gives the ordinary, larger build.
 */
function compileForRelease() {
  say('compiling the Rust core');
  const small = [
    '-Zbuild-std=std,panic_abort',
    '-Zbuild-std-features=optimize_for_size',
    '-Zpanic-immediate-abort',
    '--config=profile.release.panic="immediate-abort"',
  ];
  if (ensureLibrarySource() && attempt([...compile, '--release', ...small], { env: { RUSTC_BOOTSTRAP: '1' } })) return;
  say('that failed, so the core is being compiled against the stock standard library, which makes it larger');
  run([...compile, '--release']);
}

/**
 * Makes wasm-bindgen's JavaScript work in sandboxes, which lack some globals and have their own of others.
 * @param {string} path
 */
function adaptGlue(path) {
  const shadows = "import { queueMicrotask, TextDecoder, TextEncoder } from '../src/core/globals.js';\n";
  // It is always given a module, but in Next.js's edge runtime that is no instance of the local class.
  const compileUnlessModule = /if \(!\(module instanceof WebAssembly\.Module\)\) \{[^}]*\}/;
  write(path, shadows + readFileSync(path, 'utf8').replace(compileUnlessModule, ''));
}
