import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** For CommonJS, which cannot import the inlined copy. The path is that of the built package. */
export const load = (): WebAssembly.Module => new WebAssembly.Module(readFileSync(join(__dirname, '../turnflow.wasm')));
