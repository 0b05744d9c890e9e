import { TurnflowError } from '../core/errors.js';
import type { Outcome } from './types.js';

/** The two promises that the sender of a message waits on. */
export class Sender {
  /** Resolves once the message has room in the buffer, or has ended without it. */
  readonly buffered: Promise<{ done: Promise<Outcome> }>;
  #buffer!: (receipt: { done: Promise<Outcome> }) => void;
  #settle!: (outcome: Outcome) => void;
  readonly #done = new Promise<Outcome>((resolve) => {
    this.#settle = resolve;
  });

  constructor() {
    this.buffered = new Promise((resolve) => {
      this.#buffer = resolve;
    });
  }

  buffer(): void {
    this.#buffer({ done: this.#done });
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
