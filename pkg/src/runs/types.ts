import type { CommonOptions } from '../core/options.js';
import type { ThreadStore } from '../store/store.js';
import type { StoredMessage } from '../store/types.js';

/** The codes of the errors that `Runs` gives or records, beside those of its store and the common ones. */
export type RunsErrorCode =
  'run_not_found' | 'foreign_run' | 'thread_busy' | 'fell_behind' | 'execute_failed' | 'interrupted';

/** Where a run stands. The last three are terminal. */
export type RunStatus = 'queued' | 'in_progress' | 'cancelling' | 'completed' | 'failed' | 'cancelled';

/** What is stored about a run. Times are in seconds since the Unix epoch. */
export interface RunRecord<Input = StoredMessage> {
  /** The run's id. */
  id: string;
  /** Always `'thread.run'`. */
  object: 'thread.run';
  /** The thread that it runs on. */
  threadId: string;
  /** Where it stands. */
  status: RunStatus;
  /** The messages that it was started with. */
  input: Input[];
  /** The metadata that it was started with. */
  metadata?: Record<string, unknown>;
  /** When it was asked for. */
  createdAt: number;
  /** When it got the thread's turn. */
  startedAt?: number;
  /** When it completed. */
  completedAt?: number;
  /** When it failed. */
  failedAt?: number;
  /** When it was cancelled. */
  cancelledAt?: number;
  /** Why it failed. */
  lastError?: { code: string; message: string };
  /** What was thrown, in the process where the run failed. It is not stored, and not enumerable. */
  readonly error?: unknown;
}

/** What `execute` is given. */
export interface RunContext<Input = StoredMessage> {
  /** The run's id. */
  runId: string;
  /** The thread that it runs on. */
  threadId: string;
  /** The messages that it was started with. */
  input: Input[];
  /** Whether the thread already had messages. */
  isResume: boolean;
  /** Aborts when the run is cancelled or can store no more. */
  signal: AbortSignal;
}

/** What `start` does on a thread that has an active run: reject with `thread_busy`, or wait as `queued`. */
export type IfBusy = 'reject' | 'wait';

/** Options of `Runs`. Its `clock` and `onError` default to the store's. */
export interface RunsOptions<Input = StoredMessage, Output = StoredMessage> extends CommonOptions {
  /** Where transcripts and records are kept. */
  store: ThreadStore;
  /** Does the work of a run, and yields its messages. */
  execute(context: RunContext<Input>): AsyncIterable<Output> | PromiseLike<AsyncIterable<Output>>;
  /** Whether the executor has committed with this message. Default: its `type` is not `system`. */
  isCommitted?: ((message: Output) => boolean | PromiseLike<boolean>) | undefined;
  /** Default: `'reject'`. */
  ifBusy?: IfBusy | undefined;
  /** The time between two signs of life. A run that misses six is taken for dead. Default: 5,000. */
  heartbeatMs?: number | undefined;
  /** How long a cancelled executor has to yield its last messages. Default: 1,000. */
  cancelGraceMs?: number | undefined;
  /** The longest that `cancel` waits for the run to end. Default: 5,000. */
  cancelTimeoutMs?: number | undefined;
  /** How many of a run's latest events are kept for readers. Default: 10,000. */
  maxBufferedEvents?: number | undefined;
}

/** Options of `start`. */
export interface StartOptions<Input = StoredMessage> {
  /** The thread, which is created if need be. Default: a new one. */
  threadId?: string | undefined;
  /** The messages that are stored before the executor's. */
  input: readonly Input[];
  /** Any JSON object, kept in the run's record. */
  metadata?: object | undefined;
  /** Cancels the run. */
  signal?: AbortSignal | undefined;
  /** Default: that of the `Runs`. */
  ifBusy?: IfBusy | undefined;
}

/** One message of a run's executor. */
export interface RunEvent<Output = StoredMessage> {
  /** 1 for the run's first event, and one more for each after it. */
  seq: number;
  /** The message's `type`, or `'message'` if it has none. */
  type: string;
  /** The message itself. */
  data: Output;
  /** When it was yielded, in milliseconds since the Unix epoch. */
  ts: number;
}

/** A run that has been started. */
export interface Run<Input = StoredMessage, Output = StoredMessage> {
  /** The run's id. */
  readonly id: string;
  /** The thread that it runs on. */
  readonly threadId: string;
  /** The run's record, once it has its terminal status. It never rejects. */
  readonly done: Promise<RunRecord<Input>>;
  /**
   * Replays the events after `afterSeq` and follows the run to its end, however it ends. It throws
   * `fell_behind` if an event has left the buffer before it is read.
   */
  events(afterSeq?: number): AsyncIterableIterator<RunEvent<Output>>;
}
