import module from './turnflow.wasm';

/** For Cloudflare Workers, which compile a module on upload and forbid compiling from bytes. */
export const load = (): WebAssembly.Module => module;
