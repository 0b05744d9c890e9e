import { TurnflowError } from '../core/errors.js';
import { ignore } from '../core/source.js';
import type { Engine, Opened } from './engine.js';
import { failInStorage } from './faults.js';
import { messagesKey } from './layout.js';
import { encode, type Line } from './lines.js';
import { readMeta } from './meta.js';
import type { Reader } from './reader.js';
import type { StoredMessage } from './types.js';

/** A record as it was read. */
export interface Entry {
  record: StoredMessage;
  /** Whether it was written through the handle that read it. */
  mine: boolean;
  seq?: number | undefined;
  run?: string | undefined;
  /** When it was queued, in epoch milliseconds. */
  ts?: number | undefined;
}

/** A thread's turn. */
export interface ThreadLease {
  /**
   * Aborts when the lock is lost, also after `release` if records written under it are still unsaved.
   * Those are dropped, and the next `flush` rejects unless a new turn has been taken first.
   */
  readonly signal: AbortSignal;
  /** Whether the holder before lost the lock without releasing it. */
  readonly takenOver: boolean;
  /** It never rejects. The storage's lock is kept until the records written under it are stored. */
  release(): Promise<void>;
}

export interface LogWriteOptions {
  run?: string | undefined;
  lease?: ThreadLease | undefined;
}

/** One user's hold on a thread: every record of it, without the rules of `getThread`. */
export class ThreadLog {
  /** Whether the storage has locks. */
  readonly shared: boolean;
  readonly #engine: Engine;
  readonly #opened: Opened;
  readonly #identity = {};
  /** The ranges of numbers that this handle has written and not yet read. */
  readonly #written: [first: number, last: number][] = [];
  #reader: Reader | undefined;
  #reading: Promise<unknown> = Promise.resolve();
  #lease: ThreadLease | undefined;
  /** The handle itself, and each turn that it waits for or holds. */
  #users = 1;
  #closed = false;
  /** What `place.edits` would be had only this handle written since its last read. */
  #edits = 0;
  /** `place.erasures` at the first read. */
  #erasures = 0;

  constructor(engine: Engine, threadId: string) {
    this.#engine = engine;
    this.#opened = engine.open(threadId);
    this.shared = Boolean(engine.files.storage.lock);
  }

  /** Whether another user of this store has changed the thread since this handle last read it. */
  get overtaken(): boolean {
    return this.#opened.place.edits !== this.#edits;
  }

  /** Whether records that this handle has read or written are no longer there. */
  get restarted(): boolean {
    return this.#reader !== undefined && (this.#reader.restarted || this.#erasures !== this.#opened.place.erasures);
  }

  /** Queues records, which are retried until they are stored. It queues all of them or throws. */
  write(records: readonly object[], options?: LogWriteOptions): void {
    this.#enqueue('write', records, options);
  }

  /** Resolves once all that is queued is stored, or rejects after a few quick tries and keeps it. */
  async flush(): Promise<void> {
    this.#checkOpen();
    await this.#engine.link.call(() => this.#opened.core.flush());
  }

  /** Writes and flushes, and takes the records back if that fails. */
  async append(records: readonly object[], options?: LogWriteOptions): Promise<void> {
    await this.#enqueue('append', records, options);
  }

  /** The records that are new since the last read, in stored order. */
  read(): Promise<Entry[]> {
    const entries = this.#reading.then(async () => {
      this.#checkOpen();
      const unread = this.#opened.place.edits - this.#edits;
      // It refuses a thread of a newer format.
      if (!this.#reader) await readMeta(this.#engine.files, this.#opened.place).catch(failInStorage);
      if (!this.#reader) this.#erasures = this.#opened.place.erasures;
      this.#reader ??= this.#engine.reader(this.#opened.place.id);
      const lines = await this.#reader.read().catch(failInStorage);
      this.#edits += unread;
      return lines.map((line) => this.#entryOf(line));
    });
    this.#reading = entries.then(ignore, ignore);
    return entries;
  }

  /**
   * Takes the thread's turn, or with `wait: false` gives `null` if it is another's. Without locks in
   * the storage it excludes only this store's other users. A read after it misses nothing that counts.
   */
  async lock({
    signal,
    wait = true,
  }: {
    signal?: AbortSignal | undefined;
    wait?: boolean;
  } = {}): Promise<ThreadLease | null> {
    this.#checkOpen();
    if (signal?.aborted) throw signal.reason;
    const turn = this.#take(wait, signal);
    if (!signal) return turn;
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason);
      signal.addEventListener('abort', abort, { once: true });
      turn
        .then((lease) => (signal.aborted ? lease?.release() : resolve(lease)), reject)
        .finally(() => signal.removeEventListener('abort', abort));
    });
  }

  /** Calls `listener` when the thread may have changed, and with what is broadcast about it. */
  subscribe(listener: (broadcast?: string) => void): () => void {
    return this.#engine.subscribe(this.#opened.place, listener);
  }

  /** Tells the thread's subscribers everywhere, where the storage can. */
  broadcast(message: string): void {
    const { storage, prefix } = this.#engine.files;
    storage.broadcast?.(prefix + messagesKey(this.#opened.place.segment), message);
  }

  /** Gives the handle back. What it has queued is still written. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#reader?.close();
    this.#leave();
  }

  #enqueue(method: 'write' | 'append', records: readonly object[], { run, lease }: LogWriteOptions = {}): unknown {
    this.#checkOpen();
    if (lease && lease !== this.#lease) throw new TurnflowError('lock_lost', "the thread's lock has been released");
    const encoded = encode(records, run);
    const { core, place } = this.#opened;
    return this.#engine.link.call((store) => {
      const first = store.numbered() + 1;
      const result = core[method](encoded, Boolean(lease));
      const range = this.#written.at(-1);
      if (range && place.author === this.#identity) range[1] = store.numbered();
      else this.#written.push([first, store.numbered()]);
      place.author = this.#identity;
      place.edits++;
      this.#edits++;
      return result;
    });
  }

  #entryOf({ record, stamp }: Line): Entry {
    const n = stamp?.writer === this.#engine.writer ? (stamp.n ?? 0) : 0;
    while (n > (this.#written[0]?.[1] ?? n)) this.#written.shift();
    const mine = n >= (this.#written[0]?.[0] ?? Number.POSITIVE_INFINITY);
    return { record, mine, seq: stamp?.seq, run: stamp?.run, ts: stamp?.ts };
  }

  async #take(wait: boolean, signal: AbortSignal | undefined): Promise<ThreadLease | null> {
    const { link } = this.#engine;
    const { core } = this.#opened;
    const lost = new AbortController();
    let takenOver: boolean | undefined;
    this.#users++;
    try {
      takenOver = await link.call(() => core.lock(wait, signal, lost));
    } finally {
      if (takenOver === undefined) this.#leave();
    }
    if (takenOver === undefined) return null;
    const lease: ThreadLease = {
      signal: lost.signal,
      takenOver,
      release: async () => {
        if (this.#lease !== lease) return;
        this.#lease = undefined;
        const released = link.call(() => core.unlock());
        this.#leave();
        await released;
      },
    };
    this.#lease = lease;
    return lease;
  }

  #leave(): void {
    if (--this.#users === 0) this.#opened.core.free();
  }

  #checkOpen(): void {
    if (this.#closed) throw new TurnflowError('closed', "the thread's log is closed");
  }
}
