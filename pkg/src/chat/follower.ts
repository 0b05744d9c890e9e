import { ignore } from '../core/source.js';

/** Runs reads one at a time. All who ask while one is under way share the next. */
export class Follower {
  readonly #read: () => Promise<void>;
  #running: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(read: () => Promise<void>) {
    this.#read = read;
  }

  /** Resolves after a read that began after this call. */
  catchUp(): Promise<void> {
    if (!this.#next) {
      this.#next = this.#running.then(() => {
        this.#next = undefined;
        return this.#read();
      });
      this.#running = this.#next.catch(ignore);
    }
    return this.#next;
  }
}
