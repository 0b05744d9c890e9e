import module from './turnflow.wasm?module';

/** For the edge runtime of Next.js, which forbids compiling from bytes. */
export const load = (): WebAssembly.Module => module;
