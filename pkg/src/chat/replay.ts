import type { ChatThreadCore } from '../../generated/turnflow.js';
import { checkMessage, measure } from '../batch/message.js';
import { describe, TurnflowError } from '../core/errors.js';
import { keyOf } from '../core/keys.js';
import type { Entry as Line } from '../store/log.js';
import { isShown } from '../store/reader.js';
import { type ChatRecord, RECORD_TYPE } from './records.js';
import type { Surroundings } from './surroundings.js';
import type { SentMessage } from './types.js';

/** Tells the transcript and Rust what others wrote. A line that makes no sense is reported and passed over. */
export function replay(lines: readonly Line[], at: Surroundings): void {
  at.link.call((core) => {
    core.setReading(true);
    for (const line of lines) {
      try {
        replayLine(line, at, core);
      } catch (error) {
        const where = `record ${line.seq ?? 'without a number'} of thread ${describe(at.thread)}`;
        at.link.reportLater(new TurnflowError('invalid_message', `${where} was passed over`, error));
      }
    }
    core.setReading(false);
  });
}

function replayLine({ record: fields, mine, run, ts }: Line, at: Surroundings, core: ChatThreadCore): void {
  const { inbox, context } = at;
  const { transcript } = context;
  const record = fields.type === RECORD_TYPE ? (fields as unknown as ChatRecord) : undefined;
  // A message takes its place in the line when it is read back, so that all writers agree on the order.
  if (record?.kind === 'queued') {
    const { id } = record.message;
    if (!mine || inbox.named(id) || inbox.isRemoved(id)) queue(record.message, ts, at, core);
  }
  if (mine) return;

  const ticketsOf = (ids: string[]): Uint32Array =>
    Uint32Array.from(ids.flatMap((id) => inbox.named(id)?.ticket ?? []));
  switch (record?.kind) {
    case undefined:
      if (isShown(fields)) transcript.addMessage(fields, run);
      break;
    case 'removed':
      for (const entry of record.ids.flatMap((id) => inbox.named(id) ?? [])) {
        if (core.remove(entry.ticket, false)) inbox.remove(entry);
      }
      break;
    case 'cancel':
      if (record.turn === at.turn?.id) core.cancel();
      break;
    case 'summary':
      transcript.history.restore(record.summary);
      break;
    case 'batch':
      if (transcript.openTurn !== run) core.endedElsewhere('interrupted', undefined);
      core.takenElsewhere(ticketsOf(record.ids));
      transcript.addBatch(
        run as string,
        record.ids.map((id) => inbox.take(id)),
      );
      at.failure = undefined;
      break;
    case 'end': {
      // It names its messages again, so that a damaged `batch` line cannot leave them waiting.
      const missed = ticketsOf(record.ids);
      if (missed.length > 0) core.takenElsewhere(missed);
      else if (run !== transcript.openTurn) break;
      const error = record.status === 'failed' ? new TurnflowError('turn_failed', String(record.error)) : undefined;
      core.endedElsewhere(record.status, error);
      transcript.addRecord(record, run);
      at.failure = error && { status: 'failed', error };
      break;
    }
    case 'checkpoint':
    case 'cut':
      transcript.addRecord(record, run);
      break;
  }
}

function queue(
  message: SentMessage,
  ts: number | undefined,
  { inbox, link }: Surroundings,
  core: ChatThreadCore,
): void {
  checkMessage(message);
  const isNew = core.isNew(keyOf(message.id));
  let entry = inbox.named(message.id);
  if (!entry && isNew) {
    entry = inbox.add({ message, at: ts ?? link.now() });
    inbox.name(entry);
    core.offer(entry.ticket);
  }
  if (!entry || entry.placed) return;
  entry.stored = entry.placed = true;
  core.stored(entry.ticket, entry.sender !== undefined, ...measure(message));
}
