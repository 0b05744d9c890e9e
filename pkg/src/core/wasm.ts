import * as generated from '../../generated/turnflow.js';
import { TurnflowError } from './errors.js';

/** The generated bindings. */
export type Wasm = typeof generated;

/** Gives the compiled module. There is one for each kind of host, in `loaders/`. */
type Loader = () => WebAssembly.Module;

let loader: Loader | undefined;
let started = false;

/**
 * Gives back `exported`, and notes where the module is to come from. The build passes the exports
 * of every entry but `turnflow/slim` through this, so that the core itself never imports the binary.
 */
export function loadedBy<T>(load: Loader, exported: T): T {
  loader = load;
  return exported;
}

/** The bindings, with the module started on first use. */
export function wasm(): Wasm {
  if (started) return generated;
  if (!loader) throw new TurnflowError('wasm_unavailable', "call init(module) from 'turnflow/slim' before first use");
  start(loader);
  return generated;
}

/** Starts the module that `load` gives, unless one is running. After a failure it can be tried again. */
export function start(load: Loader): void {
  if (started) return;
  try {
    const module = load();
    // The bindings would keep a stranger's instance, and no later attempt could replace it.
    if (!WebAssembly.Module.exports(module).some(({ name }) => name === 'setErrorFactory')) {
      throw new Error('it is some other module');
    }
    generated.initSync({ module });
  } catch (cause) {
    throw new TurnflowError(
      'wasm_unavailable',
      "turnflow.wasm could not be started. Under a Content-Security-Policy, add 'wasm-unsafe-eval' to script-src; " +
        "with 'turnflow/slim', pass the turnflow.wasm of the same version",
      cause,
    );
  }
  generated.setErrorFactory((code: string, message: string, cause: unknown) => new TurnflowError(code, message, cause));
  started = true;
}
