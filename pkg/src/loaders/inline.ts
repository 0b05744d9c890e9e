import { base64 } from '../../generated/inline.js';

/** Compiles the copy of the module that is inlined in the JavaScript. */
export function load(): WebAssembly.Module {
  return new WebAssembly.Module(Uint8Array.from(atob(base64), (char) => char.charCodeAt(0)));
}
