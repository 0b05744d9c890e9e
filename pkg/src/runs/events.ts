import type { WindowCore } from '../../generated/turnflow.js';
import { invalidArgument } from '../core/errors.js';
import type { RunEvent } from './types.js';

const WAIT = -1;
const END = -2;

/** The latest events of a run, in a ring that the core numbers. The core calls nothing back from here. */
export class Events<Output> {
  readonly #window: WindowCore;
  readonly #ring: RunEvent<Output>[] = [];
  readonly #waiting = new Set<() => void>();

  constructor(window: WindowCore) {
    this.#window = window;
  }

  push(type: unknown, data: Output, ts: number): void {
    const slot = this.#window.push();
    this.#ring[slot] = { seq: this.#window.last(), type: typeof type === 'string' ? type : 'message', data, ts };
    this.#wake();
  }

  end(): void {
    this.#window.end();
    this.#wake();
  }

  read(afterSeq: number): AsyncIterableIterator<RunEvent<Output>> {
    if (!Number.isSafeInteger(afterSeq) || afterSeq < 0) {
      throw invalidArgument('afterSeq', 'a whole number that is not negative', afterSeq);
    }
    let seq = afterSeq;
    let left = false;
    const waits = new Set<() => void>();
    return {
      next: async () => {
        for (;;) {
          const slot = left ? END : this.#window.after(seq);
          if (slot === END) return { done: true, value: undefined };
          if (slot !== WAIT) {
            seq++;
            return { done: false, value: this.#ring[slot] as RunEvent<Output> };
          }
          await new Promise<void>((resolve) => {
            const wake = (): void => {
              waits.delete(wake);
              this.#waiting.delete(wake);
              resolve();
            };
            waits.add(wake);
            this.#waiting.add(wake);
          });
        }
      },
      async return() {
        left = true;
        for (const wake of waits) wake();
        return { done: true, value: undefined };
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  #wake(): void {
    for (const wake of this.#waiting) wake();
  }
}
