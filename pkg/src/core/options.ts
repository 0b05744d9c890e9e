/** A source of time. */
export interface Clock {
  /** Milliseconds since the Unix epoch. */
  now(): number;
  /** Calls `callback` after `ms`, and returns a handle for `clearTimeout`. */
  setTimeout(callback: () => void, ms: number): unknown;
  /** Cancels a timer. */
  clearTimeout(handle: unknown): void;
}

/** Options that every constructor takes. */
export interface CommonOptions {
  /** The source of time. The default looks the globals up at each call, so fake timers work. */
  clock?: Clock | undefined;
  /**
   * Gets errors that have no caller to go to, such as one thrown by a callback.
   * The default is `reportError`, or `console.error` where that is missing.
   */
  onError?: ((error: unknown) => void) | undefined;
}
