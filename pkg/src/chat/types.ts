// Outline of the public interface.
//
// createChat(options): Chat
//   options: format, agent(turn), storage?, system?, contextWindow?, summarize?({ head, previousSummary, signal, thread }),
//     onTurnEnd?({ thread, status, error?, usage, events }), onCompacted?({ thread, tokensBefore, tokensAfter }),
//     onEvent?(event, thread) (each telemetry event as it happens), recordContent?, provider?, onError?, clock?,
//     and, flat, the options of the Coalescer (windowMs, maxPendingChars: 0 turns coalescing off), the Batcher
//     (mode, maxBufferedMessages, turnTimeoutMs...) and the CompactionSlot (watermarks, reserves...)
//   turn: thread, signal, system, batch (the submitted messages), messages(), append(...messages), drain()
//   chat.send(thread, text | message): Promise<{ id, done }>      chat.remove(thread, id): boolean
//   chat.subscribe(thread, (snapshot) => {}): () => void          chat.snapshot(thread): Snapshot (view.ts)
//   chat.load(thread): Promise<Snapshot>                          chat.gauge(thread): the slot's gauge
//   chat.cancel(thread), chat.cancelAll(thread), chat.close()     chat.delete(thread): Promise<void>
//   chat.store: ThreadStore | undefined (listThreads, createThread with metadata)
export {};
