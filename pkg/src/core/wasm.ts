import * as generated from '../../generated/turnflow.js';
import { load } from '../loaders/inline.js';
import { TurnflowError } from './errors.js';

/** The generated bindings. */
export type Wasm = typeof generated;

let started = false;

/** The bindings, with the module started on first use. */
export function wasm(): Wasm {
  if (!started) {
    generated.initSync({ module: load() });
    generated.setErrorFactory(
      (code: string, message: string, cause: unknown) => new TurnflowError(code, message, cause),
    );
    started = true;
  }
  return generated;
}
