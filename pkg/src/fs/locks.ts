// A lock is a folder with one empty file, whose name is the lock's state: `token` when it is free and
// `token_expiry_owner` when it is held. Every change renames that file, so of two processes that
// act on the same state only one succeeds.
import { mkdir, readdir, rm, unlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Clock } from '../core/options.js';
import { lockLost } from '../storage/adapter.js';
import type { Grant, LeaseId, LeaseTable } from '../storage/leases.js';
import { digest, occupy, removeIfEmpty, takeOver, unlessMissing } from './disk.js';
import { isDead, newOwner } from './owner.js';
import { watchPath } from './watch.js';

interface State {
  path: string;
  token: number;
  expiresAt: number;
  owner: string | undefined;
}

export class FileLocks implements LeaseTable {
  /** A holder can be paused between the check of its token and its write. */
  readonly enforced = false;
  readonly #locks: string;
  readonly #drafts: string;
  readonly #leaseMs: number;
  readonly #clock: Clock;

  constructor(locks: string, drafts: string, leaseMs: number, clock: Clock) {
    this.#locks = locks;
    this.#drafts = drafts;
    this.#leaseMs = leaseMs;
    this.#clock = clock;
  }

  async claim(name: string): Promise<Grant | null> {
    const folder = this.#folderOf(name);
    for (;;) {
      const state = await this.#read(name);
      const now = this.#clock.now();
      if (state?.owner && now < state.expiresAt && !isDead(state.owner)) return null;
      const token = Math.max((state?.token ?? 0) + 1, Math.floor(now));
      const entry = this.#heldEntry(token);
      const won = await (state ? takeOver(state.path, join(folder, entry)) : this.#create(folder, entry));
      if (won) return { token, takenOver: state?.owner !== undefined };
    }
  }

  renew(leases: LeaseId[]): Promise<boolean[]> {
    return Promise.all(leases.map((lease) => this.#change(lease, this.#heldEntry(lease.token))));
  }

  async free(lease: LeaseId, forget: boolean): Promise<void> {
    const folder = this.#folderOf(lease.name);
    if (!(await this.#change(lease, String(lease.token))) || !forget) return;
    await unlessMissing(unlink(join(folder, String(lease.token))));
    await removeIfEmpty(folder);
  }

  watch(name: string, wake: () => void): () => void {
    return watchPath(join(this.#folderOf(name), '*'), this.#clock, wake);
  }

  /** Rejects if the lock has been granted again since `lease`. */
  async check(lease: LeaseId): Promise<void> {
    const state = await this.#read(lease.name);
    if (state && state.token !== lease.token) throw lockLost(lease.name);
  }

  #folderOf(name: string): string {
    return join(this.#locks, digest(JSON.stringify(name)));
  }

  #heldEntry(token: number): string {
    return `${token}_${Math.ceil(this.#clock.now() + this.#leaseMs)}_${newOwner()}`;
  }

  async #read(name: string): Promise<State | undefined> {
    const folder = this.#folderOf(name);
    const entries = (await unlessMissing(readdir(folder))) ?? [];
    // A listing made during a rename can show both names. Acting on the old one fails, and is tried again.
    const entry = entries.findLast((entry) => /^\d+(_|$)/.test(entry));
    if (entry === undefined) {
      // Such as a file manager's own files, which would keep the lock from being made.
      for (const stray of entries) await rm(join(folder, stray), { recursive: true, force: true });
      return undefined;
    }
    const [token, expiresAt, owner] = entry.split('_');
    return { path: join(folder, entry), token: Number(token), expiresAt: Number(expiresAt), owner };
  }

  /** Gives the lock the state `entry`, if `lease` still holds it. */
  async #change({ name, token }: LeaseId, entry: string): Promise<boolean> {
    for (;;) {
      const state = await this.#read(name);
      if (state?.token !== token || !state.owner) return false;
      if (await takeOver(state.path, join(this.#folderOf(name), entry))) return true;
    }
  }

  async #create(folder: string, entry: string): Promise<boolean> {
    const draft = join(this.#drafts, newOwner());
    await mkdir(draft, { recursive: true });
    try {
      await writeFile(join(draft, entry), '');
      return await occupy(draft, folder);
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  }
}
