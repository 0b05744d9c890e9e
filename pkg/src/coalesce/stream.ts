import type { CoalesceOptions } from './options.js';
import { Outlet } from './outlet.js';

/**
 * A transform for `pipeThrough` that merges deltas, in the same wire format.
 *
 * It honours backpressure and passes a cancel to its source. An error from the source comes after
 * the text before it, which a `TransformStream` would discard.
 */
export function coalesce<Event>(options?: CoalesceOptions): {
  readable: ReadableStream<Event>;
  writable: WritableStream<Event>;
} {
  let resume: (() => void) | undefined;
  let writer: WritableStreamDefaultController;
  const outlet = new Outlet<Event>(options, () => resume?.());

  const writable = new WritableStream<Event>({
    start(controller) {
      writer = controller;
    },
    write(event) {
      const { wanted } = outlet;
      outlet.push(event);
      if (wanted || outlet.ended) return undefined;
      outlet.setFlowing(false);
      return new Promise<void>((resolve) => {
        resume = () => {
          resume = undefined;
          outlet.setFlowing(true);
          resolve();
        };
      });
    },
    close: () => outlet.end('done'),
    abort: (error) => outlet.end({ error }),
  });

  const readable = new ReadableStream<Event>(
    {
      async pull(controller) {
        const next = await outlet.read();
        // After a cancel these throw, which a stream that has closed ignores.
        if (next.done) controller.close();
        else controller.enqueue(next.value);
      },
      cancel(reason) {
        outlet.cancel();
        writer.error(reason);
        resume?.();
      },
    },
    { highWaterMark: 0 },
  );

  return { readable, writable };
}
