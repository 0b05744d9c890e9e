import { ensurePackages } from '../setup/packages.mjs';
import { ensureWasmToolchain } from '../setup/rust.mjs';
import { declareTypes } from './types.mjs';
import { buildWasm } from './wasm.mjs';

/**
 * Builds the package into pkg/dist, installing what that needs and skipping what has not changed.
 * @param {{ dev: boolean }} options `dev` leaves the wasm unoptimised
 */
export async function build(options) {
  ensurePackages();
  ensureWasmToolchain();
  await buildWasm(options);
  // It imports esbuild, which may have been installed only just now.
  const { bundle } = await import('./bundle.mjs');
  await bundle();
  await declareTypes(options);
}
