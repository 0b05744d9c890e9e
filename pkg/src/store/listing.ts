// Reads the activity index: its days from the last to the first, and each day's entries in key order.

import { invalidOption } from '../core/errors.js';
import { Refusal } from './faults.js';
import type { Files } from './files.js';
import { dayOf, INDEX, type IndexEntry, metaKey, parseIndexKey, seconds } from './layout.js';
import { infoOf, type Meta } from './meta.js';
import type { ListedThread, ListThreadsOptions, ThreadPage } from './types.js';

const DAY_MS = 86_400_000;
const READS_AT_ONCE = 32;

/** Where a page begins. */
export interface Bounds {
  limit: number;
  /** The newest entry at the time of the first page. A thread that is active after it keeps its old place. */
  newestMs: number | undefined;
  /** The name of the entry that ended the page before. */
  after: string;
}

export function boundsOf({ limit = 100, cursor }: ListThreadsOptions): Bounds {
  if (!(limit >= 1) || Math.floor(limit) !== limit) throw invalidOption('limit', 'a whole number, 1 or more', limit);
  if (cursor == null) return { limit, newestMs: undefined, after: '' };
  const [, newest, after] = /^(\d+)\.(\d{13}_.+)$/.exec(String(cursor)) ?? [];
  if (!after) throw invalidOption('cursor', 'the cursor of a page', cursor);
  return { limit, newestMs: Number(newest), after };
}

export async function listPage(
  files: Files,
  { limit, newestMs, after }: Bounds,
  nowMs: number,
  report: (error: unknown) => void,
): Promise<ThreadPage> {
  const threads: ListedThread[] = [];
  const seen = new Set<string>();
  let newest = newestMs;
  let last = after;
  let batch: IndexEntry[] = [];
  const readBatch = async (): Promise<void> => {
    const read = await Promise.all(batch.map((entry) => threadOf(files, entry, report)));
    threads.push(...read.filter((thread) => thread !== undefined));
    batch = [];
  };

  // The keys of earlier pages are listed again, to know which threads those pages had.
  for await (const day of daysDescending(files, nowMs)) {
    for await (const keys of files.pages(`${INDEX}${day}/`)) {
      for (const key of keys) {
        const entry = parseIndexKey(key);
        newest ??= entry?.ms;
        if (!entry || entry.ms > (newest ?? 0) || seen.has(entry.segment)) continue;
        seen.add(entry.segment);
        if (entry.name <= after) continue;
        if (threads.length === limit) return { threads, cursor: `${newest}.${last}` };
        last = entry.name;
        if (batch.push(entry) === Math.min(READS_AT_ONCE, limit - threads.length)) await readBatch();
      }
    }
  }
  await readBatch();
  return { threads };
}

async function threadOf(
  files: Files,
  { segment, ms }: IndexEntry,
  report: (error: unknown) => void,
): Promise<ListedThread | undefined> {
  try {
    const { fields } = await files.document<Meta>(metaKey(segment));
    return fields && { ...infoOf(typeof fields.id === 'string' ? fields.id : segment, fields), updatedAt: seconds(ms) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    report(error);
    return undefined;
  }
}

/** A storage lists upwards only, so the days are sought in ever longer stretches back from today. */
async function* daysDescending(files: Files, nowMs: number): AsyncGenerator<string> {
  const [firstKey] = (await files.page(INDEX, undefined, 1)).keys;
  if (firstKey === undefined) return;
  let before = '~';
  for (let daysBack = 1; before > dayOfKey(firstKey); daysBack *= 8) {
    const startMs = nowMs - daysBack * DAY_MS;
    const from = startMs > 0 ? dayOf(startMs) : '';
    yield* (await daysBetween(files, from, before)).reverse();
    before = from;
  }
}

async function daysBetween(files: Files, from: string, before: string): Promise<string[]> {
  const days = new Set<string>();
  for (let after = INDEX + from; ; ) {
    const { keys, more } = await files.page(INDEX, after, 100);
    for (const day of keys.map(dayOfKey)) {
      if (day >= before) return [...days];
      days.add(day);
      after = `${INDEX}${day}/~`;
    }
    if (!more) return [...days];
  }
}

function dayOfKey(key: string): string {
  return key.slice(INDEX.length).split('/', 1)[0] ?? '';
}
