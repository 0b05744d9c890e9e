import type { ChatThreadCore } from '../../generated/turnflow.js';
import { measure } from '../batch/message.js';
import { Sender } from '../batch/sender.js';
import type { AnyMessage, Outcome } from '../batch/types.js';
import type { TurnflowError } from '../core/errors.js';
import { keyOf } from '../core/keys.js';
import { Link } from '../core/link.js';
import { ignore } from '../core/source.js';
import { randomHex } from '../store/layout.js';
import { runAgent } from './agent.js';
import { Context } from './context.js';
import { Follower } from './follower.js';
import { type Entry, Inbox } from './inbox.js';
import { Journal } from './journal.js';
import type { ThreadRecord } from './records.js';
import { EMPTY, LOADING, Screen } from './screen.js';
import { Scribe } from './scribe.js';
import type { Shared, Surroundings } from './surroundings.js';
import { RunningTurn } from './turn.js';
import type { ChatReceipt } from './types.js';
import type { Snapshot } from './view.js';

type Status = Outcome['status'];

/** One conversation in memory: the stage on which Rust's `chat::Thread` works. */
export class ChatThread implements Surroundings {
  readonly thread: string;
  readonly shared: Shared;
  readonly link: Link<ChatThreadCore>;
  readonly journal: Journal | undefined;
  readonly inbox = new Inbox();
  readonly screen: Screen;
  context: Context;
  turn: RunningTurn | undefined;
  failure: Outcome | undefined;
  readonly #follower: Follower;
  readonly #busy = new Set<Promise<unknown>>();
  #opening: Promise<void> | undefined;
  #loaded: boolean;
  #closed = false;
  /** How the storage is failing. */
  #trouble: unknown;

  /** It reads nothing before `deleted` has settled. */
  constructor(shared: Shared, thread: string, deleted?: Promise<unknown>) {
    const { options, store } = shared;
    this.thread = thread;
    this.shared = shared;
    this.link = new Link(options, this.#port(), (_, link) => shared.link.call((chat) => chat.thread(link)));
    this.journal = store && new Journal(store, thread, (why) => this.link.call((core) => core.lost(why)));
    this.screen = new Screen(this.link, store ? LOADING : EMPTY, () => this.#look());
    this.context = new Context(this);
    this.#follower = new Follower(this, deleted);
    this.#loaded = !store;
  }

  send(given: AnyMessage): Promise<ChatReceipt> {
    const message = { ...given, id: String(given.id ?? `msg_${randomHex(3)}`) };
    const sender = new Sender();
    const entry = this.inbox.add({ message, sender, at: this.link.now() });
    const receipt = sender.buffered.then(({ done }) => ({ id: message.id, done }));
    const { journal } = this;
    // It is all one call, so that a message from a listener comes after this one.
    return this.link.call((core) => {
      try {
        core.offer(entry.ticket);
      } catch (error) {
        this.inbox.end(entry.ticket);
        throw error;
      }
      this.screen.changed();
      if (journal) return this.#using(() => this.#store(entry, journal, given.id != null)).then(() => receipt);
      if (this.#name(entry)) core.stored(entry.ticket, true, ...measure(message));
      return receipt;
    });
  }

  load(): Promise<Snapshot> {
    return this.#using(async () => {
      await (this.#loaded ? this.catchUp() : this.#open());
      return this.screen.snapshot;
    });
  }

  subscribe(listener: (snapshot: Snapshot) => unknown): () => void {
    const unsubscribe = this.screen.subscribe(listener);
    this.link.call((core) => core.hold(true));
    // A failure is in the snapshot.
    if (!this.#loaded) this.load().catch(ignore);
    return () => {
      unsubscribe();
      this.link.call((core) => core.hold(false));
    };
  }

  remove(id: string): boolean {
    return this.#drop(this.#pending().filter((entry) => entry.message.id === id)) > 0;
  }

  cancel(all: boolean): void {
    const sentBefore = this.inbox.latest;
    const turn = this.turn;
    this.link.call((core) => {
      if (all) this.#drop(this.#pending());
      core.cancel();
    });
    if (!this.journal || !(this.journal.shared || (all && !this.#loaded))) return;
    // Others may have begun a turn, or queued messages, that have yet to be read here.
    const known = this.#loaded && this.context.transcript.openTurn;
    this.#using(async () => {
      await (this.#loaded ? this.catchUp() : this.#open());
      if (all) this.#drop(this.#pending().filter((entry) => !entry.sender || entry.ticket <= sentBefore));
      const open = this.context.transcript.openTurn;
      if (open && !turn && !this.turn && (all || open === (known || open))) {
        await this.#writeAndSave({ kind: 'cancel', turn: open });
      }
    }).catch((error) => this.link.report(error));
  }

  catchUp(): Promise<void> {
    return this.#follower.catchUp();
  }

  flush(): void {
    this.turn?.render();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.journal?.stop();
    this.link.call((core) => core.halt());
    // A send, a cancel or a load that is under way still reads and writes.
    while (this.#busy.size > 0) await Promise.allSettled(this.#busy);
    this.#follower.stop();
    await this.link.call((core) => core.close());
    this.context.close();
    this.journal?.close();
  }

  /** What Rust calls. */
  #port() {
    const inTurn =
      <Args extends unknown[]>(act: (turn: RunningTurn, ...args: Args) => unknown) =>
      (...args: Args) =>
        this.turn && act(this.turn, ...args);
    return {
      buffered: (ticket: number) => this.inbox.get([ticket])[0]?.sender?.buffer(),
      settled: (status: Status, error: unknown, ticket: number) => {
        const { sender, dropped } = this.inbox.end(ticket) ?? {};
        if (!dropped || !this.journal) sender?.settle(status, error);
        else
          dropped.then(
            () => sender?.settle(status),
            (error) => sender?.settle('failed', error),
          );
        this.screen.changed();
      },
      begin: (number: number, tickets: number[]) => this.#begin(number, tickets),
      runAgent: inTurn((turn) => runAgent(this.shared.options, turn)),
      join: inTurn((turn, tickets: number[]) => turn.join(tickets)),
      requestStart: inTurn((turn) => turn.requestStart()),
      render: inTurn((turn) => turn.render()),
      checkpoint: inTurn((turn) => turn.checkpoint()),
      commit: inTurn((turn) => turn.commit()),
      requestEnd: inTurn((turn, firstTokenMs?: number) => turn.requestEnd(firstTokenMs)),
      cut: inTurn((turn, status: Status, error: unknown) => turn.cut({ status, error })),
      end: inTurn((turn, status: Status, error: unknown) => turn.writeEnd({ status, error })),
      finish: inTurn((turn, status: Status, error: unknown) => this.#finish(turn, { status, error })),
      recover: () => this.#recover(),
      trouble: (error: unknown) => this.#setTrouble(error),
      follow: (following: boolean) => this.#follower.follow(following),
      evict: () => !this.#closed && this.link.call((core) => core.isIdle()) && this.shared.evict(this.thread),

      catchUp: () => this.catchUp(),
      lock: () => this.journal?.lock(true),
      tryLock: () => this.journal?.lock(false),
      save: () => this.journal?.flush(),
      unlock: () => this.journal?.unlock(),
    };
  }

  #look(): Snapshot {
    const { transcript } = this.context;
    const pending = this.inbox.views(this.link.call((core) => core.pending()));
    const error = this.#trouble ?? this.failure?.error;
    const isDue = !this.#closed && (transcript.openTurn !== undefined || pending.length > 0);
    let status: Snapshot['status'] = this.failure ? 'error' : 'idle';
    if (this.turn) status = 'running';
    else if (this.#trouble !== undefined) status = 'error';
    else if (!this.#loaded) status = 'loading';
    else if (isDue) status = 'running';
    return { status, messages: transcript.messages, pending, ...(error !== undefined && { error }) };
  }

  #pending(): Entry[] {
    return this.inbox.get(this.link.call((core) => core.pending()));
  }

  /** Keeps the thread in memory, and `close` waiting, for as long as `work` takes. If that loads it, turns begin after. */
  #using<T>(work: () => Promise<T>): Promise<T> {
    this.link.call((core) => core.hold(true));
    const done = work();
    const release = (): void => {
      this.#busy.delete(done);
      this.link.call((core) => {
        core.hold(false);
        if (this.#loaded) core.resume();
      });
    };
    this.#busy.add(done);
    done.then(release, release);
    return done;
  }

  #open(): Promise<void> {
    this.#opening ??= this.link
      .call((core) => core.open())
      .then(
        () => {
          this.#loaded = true;
          this.#setTrouble(undefined);
        },
        (error) => {
          this.#opening = undefined;
          this.#setTrouble(error);
          throw error;
        },
      );
    return this.#opening;
  }

  /** Lets records name the message, unless it is a duplicate. */
  #name(entry: Entry): boolean {
    return this.link.call((core) => {
      const isNew = core.isNew(keyOf(entry.message.id));
      if (isNew) this.inbox.name(entry);
      else core.remove(entry.ticket, true);
      return isNew;
    });
  }

  async #store(entry: Entry, journal: Journal, hasOwnId: boolean): Promise<void> {
    const { ticket, message } = entry;
    try {
      await this.#open();
      this.link.call((core) => core.resume());
      if (entry.dropped) return;
      // A duplicate is acknowledged no sooner than the message that it repeats.
      if (!this.#name(entry)) return await this.inbox.named(message.id)?.saved;
      entry.saved = journal.queue(message);
      await entry.saved;
    } catch (error) {
      // The message has been read all the same: a try had landed, or another writer stored it.
      if (entry.placed) return;
      this.#refuse(entry, hasOwnId, error);
      throw error;
    }
    entry.stored = true;
    // If this read fails, the one that comes with the lock will say so, or put the message in its place.
    if (journal.shared || journal.overtaken) await this.catchUp().catch(ignore);
    if (entry.placed) return;
    entry.placed = !journal.shared;
    this.link.call((core) => core.stored(ticket, true, ...measure(message)));
  }

  /**
   * A write that failed may have landed. With the sender's id, a resend finds that out, here or at
   * any other writer, so the message must stay. Without one, a resend would be a second message.
   */
  #refuse(entry: Entry, hasOwnId: boolean, error: unknown): void {
    const { id } = entry.message;
    this.link.call((core) => {
      core.remove(entry.ticket, false);
      if (!entry.saved) return;
      this.inbox.remove(entry);
      if (hasOwnId) core.forget(keyOf(id));
      else if ((error as TurnflowError).code === 'storage_failed') {
        this.#writeAndSave({ kind: 'removed', ids: [id] }).catch(ignore);
      }
    });
  }

  #drop(entries: Entry[]): number {
    return this.link.call((core) => {
      const dropped = entries.filter((entry) => core.remove(entry.ticket, false));
      const named = this.journal ? dropped.filter((entry) => this.inbox.isNamed(entry)) : [];
      for (const entry of named) this.inbox.remove(entry);
      const ids = named.map((entry) => entry.message.id);
      const saved = ids.length > 0 ? this.#writeAndSave({ kind: 'removed', ids }) : Promise.resolve();
      for (const entry of dropped) entry.dropped = saved;
      return dropped.length;
    });
  }

  #writeAndSave(record: ThreadRecord): Promise<void> {
    return this.#using(async () => {
      this.journal?.write(record);
      await this.link.call((core) => core.save());
    });
  }

  #begin(number: number, tickets: number[]): void {
    this.turn = new RunningTurn(this, number, tickets);
    this.context.recordLateFlight();
    this.failure = undefined;
    this.turn.join(tickets);
  }

  #finish(turn: RunningTurn, outcome: Outcome): void {
    this.turn = undefined;
    // A failure to save is shown for as long as it lasts.
    if (outcome.status === 'failed' && (this.#trouble === undefined || outcome.error !== this.#trouble))
      this.failure = outcome;
    this.screen.changed();
    const end = turn.recorder.close(this.thread, outcome);
    this.link.afterCallbacks(() => this.shared.options.onTurnEnd?.(end));
  }

  #recover(): void {
    const { transcript } = this.context;
    const report = (error: unknown): void => this.link.report(error);
    if (transcript.openTurn) {
      new Scribe(transcript.openTurn, transcript, this.journal, report).recover(this.shared.options.format);
    }
    this.screen.changed();
  }

  #setTrouble(error: unknown): void {
    this.#trouble = error;
    this.screen.changed();
  }
}
