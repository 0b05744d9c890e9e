import { type ThreadStore, TurnflowError } from 'turnflow';
import { cell } from '../cell';
import { excerpt, formatNumber } from '../format';
import type { Message } from '../models/model';
import { report } from '../notice';
import { currentChat } from './chat';

export interface ThreadEntry {
  id: string;
  title: string;
}

const PAGE_SIZE = 50;
const IMPORT_BATCH = 2000;

const store = () => currentChat.get().store as ThreadStore;

/** The stored threads, most recently active first. */
export const threadList = cell<{ entries: ThreadEntry[]; more: boolean }>({ entries: [], more: false });
let listLimit = PAGE_SIZE;

/** The open thread. Its id is the address's hash, so a reload or a second tab opens the same one. */
export const openThread = cell(threadInAddress());
addEventListener('hashchange', () => openThread.set(threadInAddress()));

const otherTabs = new BroadcastChannel('turnflow-demo-threads');
otherTabs.onmessage = () => refreshList().catch(report);
refreshList().catch(report);

function threadInAddress(): string {
  if (location.hash.length < 2) history.replaceState(null, '', `#${crypto.randomUUID()}`);
  return location.hash.slice(1);
}

export function goTo(thread: string = crypto.randomUUID()): void {
  location.hash = thread;
  openThread.set(threadInAddress());
}

async function refreshList(): Promise<void> {
  const { threads, cursor } = await store().listThreads({ limit: listLimit });
  const entries = threads.map(({ id, metadata }) => ({
    id,
    title: String(metadata.title ?? 'Untitled'),
  }));
  threadList.set({ entries, more: cursor !== undefined });
}

function listChanged(): void {
  otherTabs.postMessage(null);
  refreshList().catch(report);
}

export function listMore(): void {
  listLimit += PAGE_SIZE;
  refreshList().catch(report);
}

/** Stores a new thread under the start of its first message. */
async function name(id: string, text: string): Promise<void> {
  if (threadList.get().entries.some((entry) => entry.id === id)) return;
  try {
    await store().createThread({ id, metadata: { title: excerpt(text, 60) } });
  } catch (error) {
    if (!(error instanceof TurnflowError && error.code === 'thread_exists')) throw error;
  }
}

/** Each send waits for the naming before it, so that a second message cannot overtake the first. */
let naming: Promise<unknown> = Promise.resolve();

/** Resolves once the message is stored. */
export async function send(thread: string, text: string): Promise<void> {
  const named = naming.then(() => name(thread, text));
  naming = named.catch(() => {});
  await named;
  await currentChat.get().send(thread, text);
  listChanged();
}

export async function deleteThread(thread: string): Promise<void> {
  if (openThread.get() === thread) goTo();
  await currentChat.get().delete(thread);
  listChanged();
}

/** Stores a thread of `count` made-up messages, and opens it. */
export async function importLongThread(count: number): Promise<void> {
  const { id } = await store().createThread({ metadata: { title: `${formatNumber(count)} messages` } });
  for (let start = 0; start < count; start += IMPORT_BATCH) {
    const length = Math.min(IMPORT_BATCH, count - start);
    await store().append(
      id,
      Array.from({ length }, (_, index) => madeUpMessage(start + index)),
    );
  }
  listChanged();
  goTo(id);
}

function madeUpMessage(index: number): Message {
  const n = Math.floor(index / 2) + 1;
  return index % 2 === 0
    ? { role: 'user', content: `What is ${formatNumber(n)} squared?` }
    : { role: 'assistant', content: `\`${n} × ${n}\` is **${formatNumber(n * n)}**.` };
}
