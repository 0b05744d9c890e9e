import { ignore, readerOf, type Source } from '../core/source.js';
import type { CoalesceOptions } from './options.js';
import { Outlet } from './outlet.js';

/**
 * The events of `source` with their deltas merged, in the same wire format.
 *
 * The source is read only while the loop waits. Leaving the loop cancels the source, and an error
 * from the source comes after the text before it.
 */
export function coalesceIterable<Event>(
  source: Source<Event>,
  options?: CoalesceOptions,
): AsyncIterableIterator<Event> {
  const outlet = new Outlet<Event>(options, () => void pump());
  const reader = readerOf(source);
  let pumping = false;

  async function pump(): Promise<void> {
    if (pumping) return;
    pumping = true;
    outlet.setFlowing(true);
    try {
      while (outlet.wanted) {
        const next = await reader.next();
        if (next.done) outlet.end('done');
        else outlet.push(next.value);
      }
    } catch (error) {
      outlet.end({ error });
    }
    pumping = false;
    outlet.setFlowing(false);
  }

  return {
    next: () => outlet.read(),
    async return() {
      const cancelled = outlet.ended ? undefined : reader.cancel();
      outlet.cancel();
      // A generator that is waiting for its next event cannot return until that comes.
      if (pumping) cancelled?.catch(ignore);
      else await cancelled;
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
