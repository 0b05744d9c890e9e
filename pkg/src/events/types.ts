import type { CommonOptions } from '../core/options.js';

/** The id of a request: any string, or an integer. `1` and `'1'` are two requests. */
export type RequestId = string | number;

/** Codes that `TurnEvents` gives, beside the common ones. */
export type TurnEventsErrorCode = 'too_many_requests';

/** One step of a request. */
export interface TurnEvent {
  /** Its place in the request, counted from 1. */
  seq: number;
  /** When it was appended, in milliseconds since the Unix epoch. */
  ts: number;
  /** What happened. `'events.dropped'` stands in for those that gave way to `maxEvents`. */
  type: string;
  /** The attributes, as they were given. */
  gen_ai: Record<string, unknown>;
}

/** Options of `TurnEvents`. */
export interface TurnEventsOptions extends CommonOptions {
  /** How long a request may go without an event before a sweep reclaims it. Default 120,000. */
  ttlMs?: number | undefined;
  /** The time between sweeps. Default 60,000. */
  sweepMs?: number | undefined;
  /** The most events that a request keeps: its first and its latest, half each. Default 10,000. */
  maxEvents?: number | undefined;
  /** The most requests held at once. The events of a further one are refused. Default 100,000. */
  maxRequests?: number | undefined;
  /** Gets the events of each request that a sweep reclaims. */
  onExpire?: ((id: RequestId, events: TurnEvent[]) => void) | undefined;
}

/** The methods of a `TurnEvents` for one request. They need no `this`. */
export interface RequestEvents {
  /** The request's id. */
  readonly id: RequestId;
  /** Adds an event to the request. It never throws. */
  append(type: string, genAi?: object): void;
  /** Exempts the request from sweeps until it is taken. */
  keepAlive(): void;
  /** Gives the request's events, oldest first, and forgets them. */
  take(): TurnEvent[];
}
