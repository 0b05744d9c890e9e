import type { Sender } from '../batch/sender.js';
import type { SentMessage } from './types.js';

/** A message that has not ended. */
export interface Entry {
  readonly ticket: number;
  readonly message: SentMessage;
  /** When it was sent. */
  readonly at: number;
  /** There is one if it was sent through this chat. */
  readonly sender?: Sender | undefined;
  /** The write that stores it, once that has begun. */
  saved?: Promise<void> | undefined;
}

/** The removed messages that are kept in case a turn elsewhere took them first. */
const MAX_REMOVED = 100;

/** The messages behind Rust's tickets, and behind the ids in records. */
export class Inbox {
  readonly #byTicket = new Map<number, Entry>();
  /** Those that records may name: known not to be duplicates, and not yet taken. */
  readonly #byId = new Map<string, Entry>();
  readonly #removed = new Map<string, SentMessage>();
  readonly #named = new WeakSet<Entry>();
  #tickets = 0;

  /** The ticket of the latest entry. Tickets rise. */
  get latest(): number {
    return this.#tickets;
  }

  add(entry: Omit<Entry, 'ticket'>): Entry {
    const added = { ...entry, ticket: ++this.#tickets };
    this.#byTicket.set(added.ticket, added);
    return added;
  }

  name(entry: Entry): void {
    this.#named.add(entry);
    if (this.#byTicket.has(entry.ticket)) this.#byId.set(entry.message.id, entry);
  }

  isNamed(entry: Entry): boolean {
    return this.#named.has(entry);
  }

  /** Lets records name every message again, for a transcript that is read afresh. */
  nameAll(): void {
    for (const entry of this.#byTicket.values()) if (this.isNamed(entry)) this.name(entry);
  }

  named(id: string): Entry | undefined {
    return this.#byId.get(id);
  }

  get(tickets: ArrayLike<number>): Entry[] {
    return Array.from(tickets).flatMap((ticket) => this.#byTicket.get(ticket) ?? []);
  }

  /** A turn has the message with this id, so no further record names it. */
  take(id: string): SentMessage | undefined {
    const message = this.#byId.get(id)?.message ?? this.#removed.get(id);
    this.#byId.delete(id);
    this.#removed.delete(id);
    return message;
  }

  remove({ message }: Entry): void {
    this.#byId.delete(message.id);
    this.#removed.set(message.id, message);
    if (this.#removed.size > MAX_REMOVED) this.#removed.delete(this.#removed.keys().next().value as string);
  }

  end(ticket: number): Entry | undefined {
    const entry = this.#byTicket.get(ticket);
    this.#byTicket.delete(ticket);
    if (entry && this.#byId.get(entry.message.id) === entry) this.#byId.delete(entry.message.id);
    return entry;
  }
}
