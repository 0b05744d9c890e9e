import type { FlightEnd } from './options.js';

interface Waiter {
  flight: number;
  /** Whether a failure of the flight will reach this waiter's caller. */
  takesFailure: boolean;
  wake(end: FlightEnd): void;
}

/** The callers who wait for a flight to end. Each is a promise that a caller holds. */
export class Waiters {
  #waiting: Waiter[] = [];

  /** Ends with the flight. An abort ends the wait, and leaves the flight alone. */
  wait(flight: number, takesFailure: boolean, signal: AbortSignal | undefined): Promise<FlightEnd> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = (): void => {
        this.#waiting = this.#waiting.filter((waiter) => waiter.wake !== wake);
        reject(signal?.reason);
      };
      const wake = (end: FlightEnd): void => {
        signal?.removeEventListener('abort', abort);
        resolve(end);
      };
      signal?.addEventListener('abort', abort, { once: true });
      this.#waiting.push({ flight, takesFailure, wake });
    });
  }

  /** Wakes those who wait for `flight`, and says whether any of them takes its failure. */
  wake(flight: number, end: FlightEnd): boolean {
    const woken = this.#waiting.filter((waiter) => waiter.flight === flight);
    this.#waiting = this.#waiting.filter((waiter) => waiter.flight !== flight);
    for (const waiter of woken) waiter.wake(end);
    return woken.some((waiter) => waiter.takesFailure);
  }
}
