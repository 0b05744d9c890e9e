import type { Turn } from 'turnflow';
import type { Chunk, Model } from '../models/model';
import { runTool } from './tools';

/** The most requests in one turn, so that a model which only ever calls tools comes to an end. */
const MAX_STEPS = 8;

/** Asks the model, runs the tools that it calls, and asks again until it calls none. */
export async function* toolLoop(model: Model, turn: Turn<'openai-chat'>): AsyncGenerator<Chunk> {
  for (let step = 0; step < MAX_STEPS; step++) {
    yield* await turn.request((messages) => model.stream(messages, turn.signal));
    const calls = turn.toolCalls();
    if (calls.length === 0) return;
    for (const call of calls) turn.append({ role: 'tool', tool_call_id: call.id, content: runTool(call) });
  }
  throw new Error(`The model was still calling tools after ${MAX_STEPS} requests.`);
}
