import { base64 } from '../../generated/inline.js';

/** The default: the binary is inlined in the JavaScript, so no bundler has a file to lose. */
export function load(): WebAssembly.Module {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new WebAssembly.Module(bytes);
}
