import { type Chat, createChat } from 'turnflow';
import { indexedDBStorage } from 'turnflow/indexeddb';
import { cell } from '../cell';
import { activityOf } from '../inspector/activity';
import { endpointModel } from '../models/endpoint';
import type { Model } from '../models/model';
import { scriptedModel } from '../models/scripted';
import { report } from '../notice';
import { settings } from '../settings';
import { toolLoop } from './agent';

export type DemoChat = Chat<'openai-chat'>;

const storage = indexedDBStorage('turnflow-demo');

function chosenModel(): Model {
  const { source, endpoint } = settings.get();
  return source === 'endpoint' ? endpointModel(endpoint) : scriptedModel;
}

function connect(model: Model): DemoChat {
  const chat: DemoChat = createChat({
    format: 'openai-chat',
    storage,
    system: 'You are a helpful assistant. Answer in Markdown.',
    contextWindow: model.contextWindow,
    summaryWindow: model.summaryWindow,
    summarize: model.summarize,
    async *agent(turn) {
      const activity = activityOf(turn.thread);
      activity.startTurn(turn.batch.length);
      const unsubscribe = chat.subscribe(turn.thread, () => activity.count('deliveries'));
      try {
        for await (const chunk of toolLoop(model, turn)) {
          activity.count('deltas');
          yield chunk;
          if (!settings.get().coalescing) chat.flush(turn.thread);
        }
      } finally {
        unsubscribe();
      }
    },
    onTurnEnd: (outcome) => activityOf(outcome.thread).endTurn(outcome),
    onFlightStart: ({ thread }) => activityOf(thread).startSummary(),
    onFlightEnd: (outcome) => activityOf(outcome.thread).endSummary(outcome),
    onError: report,
  });
  return chat;
}

export const currentChat = cell(connect(chosenModel()));

/** A chat's context window is fixed, so another model needs another chat. The threads are in the storage. */
export async function reconnect(): Promise<void> {
  await currentChat.get().close().catch(report);
  currentChat.set(connect(chosenModel()));
}
