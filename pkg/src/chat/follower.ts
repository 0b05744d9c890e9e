import { TurnflowError } from '../core/errors.js';
import { ignore } from '../core/source.js';
import { Context } from './context.js';
import { replay } from './replay.js';
import type { Surroundings } from './surroundings.js';

/** Keeps a thread up with its storage. Reads run one at a time, and all who ask during one share the next. */
export class Follower {
  readonly #at: Surroundings;
  #reading: Promise<void>;
  #next: Promise<void> | undefined;
  #stopped = false;

  constructor(at: Surroundings, after: Promise<unknown> = Promise.resolve()) {
    this.#at = at;
    this.#reading = after.then(ignore, ignore);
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
    const { journal, link, inbox } = at;
    const isStale = (): boolean => link.call((core) => core.isStale());
    const afresh = isStale();
    // A turn that has lost its lock hands its messages back first.
    if (!journal || this.#stopped || (afresh && at.turn)) return;
    const doubted = afresh ? inbox.stored() : [];
    const lines = await journal.read(afresh);
    if (this.#stopped) return;
    if (journal.restarted)
      link.call((core) => core.lost(new TurnflowError('thread_not_found', 'the thread was deleted')));
    if (isStale() !== afresh) return this.#read();

    link.call((core) => {
      if (afresh) {
        at.context.close();
        [at.context, at.failure] = [new Context(at), undefined];
        for (const entry of doubted) entry.stored = false;
        inbox.nameAll();
        core.restart();
      }
      replay(lines, at);
      // These went with a thread that was deleted.
      for (const entry of doubted) if (!entry.stored) core.remove(entry.ticket, false);
      if (afresh || lines.length > 0) at.screen.changed();
    });
  }
}
