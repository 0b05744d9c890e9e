import { invalidArgument } from './errors.js';

/** Where events come from. */
export type Source<Event> = AsyncIterable<Event> | ReadableStream<Event>;

/** One way to read either kind of source. */
export interface SourceReader<Event> {
  next(): Promise<IteratorResult<Event, unknown>>;
  /** Tells the source that nobody is reading. It may never settle if a `next` is pending. */
  cancel(reason?: unknown): Promise<unknown>;
}

export function readerOf<Event>(source: Source<Event> | Iterable<Event>, name = 'source'): SourceReader<Event> {
  const candidate = source as Partial<ReadableStream<Event> & AsyncIterable<Event> & Iterable<Event>> | null;
  // A stream's own reader cancels at once, where its iterator would wait for a pending read.
  if (typeof candidate?.getReader === 'function') {
    const reader = candidate.getReader();
    return { next: () => reader.read() as Promise<IteratorResult<Event>>, cancel: (reason) => reader.cancel(reason) };
  }
  const iterate = typeof source === 'object' && (candidate?.[Symbol.asyncIterator] ?? candidate?.[Symbol.iterator]);
  if (!iterate) throw invalidArgument(name, 'an AsyncIterable or a ReadableStream', source);
  const iterator = (iterate as () => AsyncIterator<Event>).call(source);
  return { next: () => iterator.next(), cancel: async () => iterator.return?.() };
}

/** For a promise whose failure nobody could act on. */
export function ignore(): void {}
