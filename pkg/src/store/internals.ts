// The way from a `ThreadStore` to its inside, for the other parts of this package.

import { invalidOption } from '../core/errors.js';
import type { Engine } from './engine.js';
import { ThreadLog } from './log.js';

export const engines: WeakMap<object, Engine> = new WeakMap();

export function engineOf(store: object): Engine {
  const engine = engines.get(store);
  if (!engine) throw invalidOption('store', 'a ThreadStore', store);
  return engine;
}

/** A handle on one thread of a `ThreadStore`. It touches the storage only when it is used. */
export function openLog(store: object, threadId: string): ThreadLog {
  return new ThreadLog(engineOf(store), threadId);
}
