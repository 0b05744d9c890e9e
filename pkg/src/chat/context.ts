import { History } from '../compact/history.js';
import type { FlightEnd, SummaryRecord } from '../compact/options.js';
import { CompactionSlot } from '../compact/slot.js';
import type { ChatFormat } from './format.js';
import { Transcript } from './transcript.js';
import type { ChatOptions } from './types.js';

/** What a thread does about its compactions. */
export interface Flights {
  started(): void;
  compacted(summary: SummaryRecord): void;
  ended(end: FlightEnd): void;
  exclusive?: ((run: () => Promise<void>, flight: { signal: AbortSignal }) => Promise<void>) | undefined;
}

/** A thread's transcript, and the slot that makes requests from its history. */
export interface Context {
  readonly transcript: Transcript;
  readonly slot: CompactionSlot<ChatFormat>;
}

/** Throws if an option of the history or the slot is wrong. */
export function newContext(options: ChatOptions<ChatFormat>, thread: string, flights?: Flights): Context {
  const { format, summarize, onCompacted, onFlightStart, onFlightEnd } = options;
  const history = new History({ ...options, messages: undefined });
  const slot = new CompactionSlot({
    ...options,
    history,
    // The request's `prompt` is a getter, which a spread would run whether or not it is wanted.
    summarize: summarize && ((request) => summarize(Object.assign(request, { thread }))),
    exclusive: flights?.exclusive,
    onFlightStart(flight) {
      flights?.started();
      return onFlightStart?.({ ...flight, thread });
    },
    onCompacted(report) {
      flights?.compacted(report.summary);
      return onCompacted?.({ ...report, thread });
    },
    onFlightEnd(flight) {
      flights?.ended(flight);
      return onFlightEnd?.({ ...flight, thread });
    },
  });
  return { transcript: new Transcript(format, history, options.pack), slot };
}
