import { TurnflowError } from '../core/errors.js';
import { ignore } from '../core/source.js';
import { Context } from './context.js';
import { replay } from './replay.js';
import type { Surroundings } from './surroundings.js';

/** Keeps a thread up with its storage. Reads run one at a time, and all who ask during one share the next. */
export class Follower {
  readonly #at: Surroundings;
  #reading: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  /** Set from the loss of the lock until the transcript has been read afresh. */
  #stale = false;
  #stopped = false;

  constructor(at: Surroundings) {
    this.#at = at;
  }

  catchUp(): Promise<void> {
    if (!this.#next) {
      this.#next = this.#reading.then(() => {
        this.#next = undefined;
        return this.#read();
      });
      this.#reading = this.#next.catch(ignore);
    }
    return this.#next;
  }

  follow(following: boolean): void {
    this.#at.journal?.follow(following && !this.#stopped ? (broadcast) => this.#notice(broadcast) : undefined);
  }

  lose(why: unknown): void {
    this.#stale = true;
    this.#at.link.call((core) => core.lost(why));
  }

  stop(): void {
    this.#stopped = true;
    this.follow(false);
  }

  #notice(broadcast: string | undefined): void {
    const { context, turn, screen } = this.#at;
    // A notice is a hint. A read that a turn depends on is Rust's to retry, and to report.
    if (broadcast === undefined) this.catchUp().catch(ignore);
    else if (!turn) {
      const [replyId, growth] = JSON.parse(broadcast);
      if (replyId === context.transcript.replyId) context.transcript.grow(growth);
      screen.changed();
    }
  }

  async #read(): Promise<void> {
    const at = this.#at;
    const afresh = this.#stale;
    // A turn that has lost its lock hands its messages back first.
    if (!at.journal || this.#stopped || (afresh && at.turn)) return;
    const lines = await at.journal.read(afresh);
    if (this.#stopped || this.#stale !== afresh) return;
    if (at.turn && lines.some((line) => !line.mine && line.record.kind === 'batch')) {
      return this.lose(new TurnflowError('lock_lost', 'another writer has begun a turn in this thread'));
    }
    at.link.call((core) => {
      if (afresh) {
        at.context.close();
        [at.context, at.failure, this.#stale] = [new Context(at), undefined, false];
        at.inbox.nameAll();
        core.restart();
      }
      replay(lines, at);
      if (afresh || lines.length > 0) at.screen.changed();
    });
  }
}
