import type { FlightEnd, TurnEnd } from 'turnflow';
import { cell } from '../cell';

export const BUCKET_MS = 250;
export const BUCKETS = 80;
/** The timeline redraws this often, however fast the stream, so that it costs little itself. */
const REDRAW_MS = 250;
const MAX_SPANS = 50;
const MAX_THREADS = 20;

export interface Bucket {
  deltas: number;
  deliveries: number;
}

interface Timed {
  id: number;
  start: number;
  end?: number;
}

export interface TurnSpan extends Timed {
  kind: 'turn';
  batchSize: number;
  outcome?: TurnEnd;
}

export interface SummarySpan extends Timed {
  kind: 'summary';
  outcome?: FlightEnd;
}

export type Span = TurnSpan | SummarySpan;

/** What this tab has done for one thread. Time stands still while it does nothing, so the picture stays to be read. */
export class Activity {
  /** The time of the latest change. Components follow this, then read the fields. */
  readonly now = cell(0);
  readonly total: Bucket = { deltas: 0, deliveries: 0 };
  /** By `Math.floor(time / BUCKET_MS)`. */
  readonly buckets = new Map<number, Bucket>();
  readonly spans: Span[] = [];
  #nextId = 0;
  #timer: number | undefined;

  count(what: keyof Bucket): void {
    const index = Math.floor(performance.now() / BUCKET_MS);
    let bucket = this.buckets.get(index);
    if (!bucket) {
      bucket = { deltas: 0, deliveries: 0 };
      this.buckets.set(index, bucket);
      for (const old of this.buckets.keys()) if (old <= index - BUCKETS) this.buckets.delete(old);
    }
    bucket[what]++;
    this.total[what]++;
  }

  startTurn(batchSize: number): void {
    this.#begin({ kind: 'turn', id: this.#nextId++, start: performance.now(), batchSize });
  }

  endTurn(outcome: TurnEnd): void {
    this.#end('turn', outcome);
  }

  startSummary(): void {
    this.#begin({ kind: 'summary', id: this.#nextId++, start: performance.now() });
  }

  endSummary(outcome: FlightEnd): void {
    this.#end('summary', outcome);
  }

  #begin(span: Span): void {
    if (this.spans.push(span) > MAX_SPANS) this.spans.shift();
    this.#redraw();
  }

  #end(kind: Span['kind'], outcome: Span['outcome']): void {
    const span = this.spans.find((each) => each.kind === kind && !each.outcome);
    if (span) Object.assign(span, { outcome, end: performance.now() });
    this.#redraw();
  }

  #redraw(): void {
    this.#timer ??= window.setTimeout(() => {
      this.#timer = undefined;
      this.now.set(performance.now());
      if (this.spans.some(({ end }) => end === undefined)) this.#redraw();
    }, REDRAW_MS);
  }
}

const activities = new Map<string, Activity>();

/** The activity of the threads that were used last is kept. */
export function activityOf(thread: string): Activity {
  const activity = activities.get(thread) ?? new Activity();
  activities.delete(thread);
  activities.set(thread, activity);
  for (const oldest of activities.keys()) if (activities.size > MAX_THREADS) activities.delete(oldest);
  return activity;
}
