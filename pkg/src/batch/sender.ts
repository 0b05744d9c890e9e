import { TurnflowError } from '../core/errors.js';
import type { Outcome, Receipt } from './types.js';

/** What the sender of a message waits on. */
export class Sender {
  #settle!: (outcome: Outcome) => void;
  #buffer: ((receipt: Receipt) => void) | undefined;
  #isBuffered = false;
  readonly #done = new Promise<Outcome>((resolve) => {
    this.#settle = resolve;
  });

  /** Resolves once the message has room in the buffer, or has ended without it. Call it once. */
  receipt(): Promise<Receipt> {
    if (this.#isBuffered) return Promise.resolve({ done: this.#done });
    return new Promise((resolve) => {
      this.#buffer = resolve;
    });
  }

  buffer(): void {
    this.#isBuffered = true;
    this.#buffer?.({ done: this.#done });
  }

  settle(status: Outcome['status'], error?: unknown): void {
    this.buffer();
    this.#settle(status === 'failed' ? { status, error } : { status });
  }
}

/** The reason that a turn's signal gives: the error of a timeout, or else the platform's `AbortError`. */
export function abort(controller: AbortController, error: unknown): void {
  controller.abort(error instanceof TurnflowError ? error : undefined);
}
