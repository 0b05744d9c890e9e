// One write at a time to a file, among processes that can die or be paused at any instruction.
//
// A gate is a folder that holds one entry: the writer's own folder, its desk. Moving a desk in
// succeeds only when the gate is empty. A writer that is dead or stalled is evicted by renaming its
// desk, after which it can do no harm: a `put` renames its draft out of the desk, which is gone, and an
// `append` holds open a file that the evicting writer has replaced with a copy.
import { access, copyFile, mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { TurnflowError } from '../core/errors.js';
import type { Clock } from '../core/options.js';
import { sleep } from '../storage/timers.js';
import { isMissing, occupy, removeIfEmpty, syncFolder, takeOver, unlessMissing, writeSynced } from './disk.js';
import { isDead, newOwner } from './owner.js';

const DRAFT = 'draft';
const LONGEST_POLL_MS = 32;

/** A writer's turn at one file. */
export interface Pass {
  /** The synced file that holds the draft, if there is one. */
  readonly draft: string;
  /** Rejects if the writer has been evicted. */
  confirm(): Promise<void>;
}

/** Runs `write` in its turn. `draft` is written to disk beforehand, so that the turn is short. */
export type Gate = <T>(file: string, draft: string | undefined, write: (pass: Pass) => Promise<T>) => Promise<T>;

/** The gate of a storage that has its folder to itself. */
export function openGate(drafts: string): Gate {
  return async (_file, body, write) => {
    const draft = join(drafts, newOwner());
    try {
      if (body !== undefined) {
        await mkdir(drafts, { recursive: true });
        await writeSynced(draft, body);
      }
      return await write({ draft, confirm: async () => {} });
    } catch (error) {
      await discard(draft);
      throw error;
    }
  };
}

/** The gate of a shared folder. A writer that stays in it for `patienceMs` is evicted. */
export function sharedGate(drafts: string, gateOf: (file: string) => string, patienceMs: number, clock: Clock): Gate {
  /** Moves the desk in, and says whether that evicted another writer. */
  async function enter(gate: string, owner: string): Promise<boolean> {
    let seen = { holder: '', since: 0 };
    for (let pollMs = 1; !(await occupy(join(drafts, owner), gate)); pollMs = Math.min(2 * pollMs, LONGEST_POLL_MS)) {
      const [holder] = (await unlessMissing(readdir(gate))) ?? [];
      if (holder === undefined) continue;
      if (holder !== seen.holder) seen = { holder, since: clock.now() };
      if (!isDead(holder) && clock.now() - seen.since < patienceMs) await sleep(clock, pollMs);
      else if (await takeOver(join(gate, holder), join(gate, owner))) return true;
    }
    return false;
  }

  return async (file, body, write) => {
    const owner = newOwner();
    const gate = gateOf(file);
    const desk = join(gate, owner);
    // Each writer names its files for itself, since an evicted one may still have its own open.
    const draft = `${DRAFT}.${owner}`;
    const waiting = join(drafts, owner, owner);
    const confirm = async (): Promise<void> => {
      if ((await unlessMissing(access(desk))) === null) throw evicted(file, patienceMs);
    };

    let entered = false;
    try {
      await mkdir(waiting, { recursive: true });
      if (body !== undefined) await writeSynced(join(waiting, draft), body);
      const evicting = await enter(gate, owner);
      entered = true;
      if (evicting) {
        if (body !== undefined) await rename(join(waiting, draft), join(desk, draft));
        await discard(dirname(waiting));
        await replaceWithCopy(file, join(desk, owner));
      }
      return await write({ draft: join(desk, draft), confirm });
    } catch (error) {
      await discard(dirname(waiting));
      if (entered && isMissing(error)) await confirm();
      throw error;
    } finally {
      if (entered) {
        if (!(await removeIfEmpty(desk))) await discard(desk);
        await removeIfEmpty(gate);
      }
    }
  };
}

async function replaceWithCopy(file: string, copy: string): Promise<void> {
  if ((await unlessMissing(access(file))) === null) return;
  await copyFile(file, copy);
  const handle = await open(copy, 'r+');
  await handle.datasync().finally(() => handle.close());
  await rename(copy, file);
  await syncFolder(dirname(file));
}

/** Never rejects, so that it cannot hide the error that it cleans up after. */
const discard = (path: string): Promise<void> => rm(path, { recursive: true, force: true }).catch(() => {});

function evicted(file: string, patienceMs: number): TurnflowError {
  const message = `a write to ${file} stalled for ${patienceMs} ms and another process went ahead`;
  return new TurnflowError('write_interrupted', `${message}; it may or may not have landed`);
}
