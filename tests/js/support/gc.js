import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { settle } from './clock.js';

setFlagsFromString('--expose-gc');

/** Collects garbage now. */
export const gc = runInNewContext('gc');

/** Whether the target of a `WeakRef` goes, given turns of the event loop for finalisers to run. */
export async function isCollected(reference) {
  for (let round = 0; round < 10; round++) {
    await settle();
    gc();
  }
  return reference.deref() === undefined;
}
