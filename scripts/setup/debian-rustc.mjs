// The last resort where rustup cannot fetch a target. rustup's compiler has no library source to
// build one from, but Debian packages a recent compiler with its source. Nothing is installed:
// the packages are unpacked into the cache, and the standard library is compiled there.

import { copyFileSync, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { machine } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { missing, output, run, say, which } from '../lib/commands.mjs';
import { cache, filesUnder } from '../lib/paths.mjs';
import { updateApt } from './apt.mjs';

const home = join(cache, 'wasm-rustc');
const launchers = join(home, 'bin');
const usr = join(home, 'root/usr');
const scratch = join(home, 'scratch');
const ready = join(home, 'ready');

/** The folder of the compiler's commands, if an earlier run finished it. */
export function builtDebianRustc() {
  return existsSync(ready) ? launchers : undefined;
}

export function canBuildDebianRustc() {
  return which('apt-get') !== undefined && which('dpkg-deb') !== undefined;
}

/**
 * Makes a compiler for `target`, and gives the folder of its commands.
 * @param {string} target
 */
export function buildDebianRustc(target) {
  say(`rustup could not add it, so Debian's compiler is being set up in ${home} (once, about three minutes)`);
  rmSync(home, { recursive: true, force: true });
  mkdirSync(scratch, { recursive: true });
  unpack(target);
  writeLaunchers();
  compileStandardLibrary(target);
  rmSync(scratch, { recursive: true });
  writeFileSync(ready, '');
  return launchers;
}

/** @param {string} target */
function unpack(target) {
  updateApt();
  const dependencies = output(['apt-cache', 'depends', '--recurse', '--important', 'rustc-web']);
  if (!dependencies) throw missing(`The Rust target ${target}`, `rustup target add ${target}`);
  // The names of the compiler's shared libraries carry their versions.
  const libraries = dependencies.match(/^lib(std-rust-web-[\d.]+|llvm\d+|z3-\d+|edit\d+|xml2)$/gm) ?? [];
  const packages = ['rustc-web', 'rust-web-clippy', 'rust-web-src', 'libstd-rust-web-dev', ...libraries];
  run(['apt-get', 'download', '-qq', '-o', 'APT::Sandbox::User=root', ...packages], { cwd: scratch });
  for (const archive of readdirSync(scratch)) run(['dpkg-deb', '--extract', archive, dirname(usr)], { cwd: scratch });
}

function writeLaunchers() {
  const sysroot = output(['rustc', '--print', 'sysroot']) ?? '';
  const hostLibraries = output(['rustc', '--print', 'target-libdir']) ?? '';
  const libraryPath = [join(usr, 'lib'), join(usr, `lib/${machine()}-linux-gnu`)].join(':');

  mkdirSync(launchers);
  for (const name of ['rustc', 'rustdoc', 'cargo-clippy', 'clippy-driver']) {
    const prelude = `export LD_LIBRARY_PATH=${quote(libraryPath)}"\${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"`;
    writeLauncher(join(usr, 'bin', name), prelude);
  }
  // Debian has no wasm linker. rustup's has an LLVM of its own, and must not find Debian's.
  writeLauncher(join(hostLibraries, '../bin/rust-lld'), 'unset LD_LIBRARY_PATH');
  // The `cargo` on PATH is rustup's proxy, which would bring rustup's compiler back.
  writeLauncher(join(sysroot, 'bin/cargo'));
}

/**
 * @param {string} program
 * @param {string} [prelude]
 */
function writeLauncher(program, prelude = '') {
  const script = `#!/bin/sh\n${prelude}\nexec ${quote(program)} "$@"\n`;
  writeFileSync(join(launchers, basename(program)), script, { mode: 0o755 });
}

/** @param {string} text */
const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/**
 * Cargo builds the library only as the dependency of a crate, so an empty one is made for it.
 * @param {string} target
 */
function compileStandardLibrary(target) {
  const manifest = ['[workspace]', '[package]', 'name = "empty"', 'edition = "2021"', '[lib]', 'path = "empty.rs"'];
  writeFileSync(join(scratch, 'Cargo.toml'), manifest.join('\n'));
  writeFileSync(join(scratch, 'empty.rs'), '');
  run([join(launchers, 'cargo'), 'build', '-q', '--release', '--target', target, '-Zbuild-std=std,panic_abort,test'], {
    cwd: scratch,
    env: {
      PATH: launchers + delimiter + process.env.PATH,
      RUSTC_BOOTSTRAP: '1',
      // Link-time optimisation needs the bitcode.
      CARGO_ENCODED_RUSTFLAGS: '-Cembed-bitcode=yes',
      CARGO_TARGET_DIR: join(scratch, 'target'),
    },
  });

  const libraries = join(usr, 'lib/rustlib', target, 'lib');
  mkdirSync(libraries, { recursive: true });
  for (const file of filesUnder(join(scratch, 'target', target))) {
    if (/^lib(?!empty).*\.rlib$/.test(basename(file))) copyFileSync(file, join(libraries, basename(file)));
  }
}
