import { spawn } from 'node:child_process';
import { stripVTControlCharacters } from 'node:util';
import { root } from '../lib/paths.mjs';

/**
 * A command that checks something.
 * @typedef {object} Check
 * @property {string} name
 * @property {string[]} command
 * @property {Record<string, string>} [env]
 * @property {boolean} [hasTests] it fails if it ran none
 */

/** @typedef {{ passed: number, failed: number, skipped: number }} Tally */

/** The closing lines of Rust's test harness, wasm-bindgen's and Node's. */
const closingLines = {
  passed: /^(?:test result: \S+|ℹ pass) (\d+)/gm,
  failed: /^(?:test result: .* passed;|ℹ fail|ℹ cancelled) (\d+)/gm,
  skipped: /^(?:test result: .* failed;|ℹ skipped|ℹ todo) (\d+)/gm,
};

/**
 * Runs a check with its output shown. One that has no tests of its own, such as a linter, counts as one.
 * @param {Check} check
 * @returns {Promise<Tally>}
 */
export async function runCheck({ command: [program = '', ...args], env, hasTests }) {
  const child = spawn(program, args, {
    cwd: root,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let printed = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    printed += text;
    process.stdout.write(text);
  });
  const succeeded = await new Promise((resolve) => {
    child.on('error', (error) => console.error(error.message)).on('close', (code) => resolve(code === 0));
  });
  if (!hasTests) return { passed: succeeded ? 1 : 0, failed: succeeded ? 0 : 1, skipped: 0 };

  const plain = stripVTControlCharacters(printed);
  /** @param {RegExp} line */
  const count = (line) => [...plain.matchAll(line)].reduce((sum, match) => sum + Number(match[1]), 0);
  const passed = count(closingLines.passed);
  const skipped = count(closingLines.skipped);
  const ranNone = passed + skipped === 0;
  return { passed, skipped, failed: Math.max(count(closingLines.failed), succeeded && !ranNone ? 0 : 1) };
}
