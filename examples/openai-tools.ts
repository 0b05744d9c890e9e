// A chat in the terminal, with a tool loop and background summaries.
//
//   OPENAI_API_KEY=... npx tsx examples/openai-tools.ts

import OpenAI from 'openai';
import { createChat } from 'turnflow';
import { converse } from './shared/terminal.ts';
import { weather } from './shared/weather.ts';

const openai = new OpenAI();
const model = process.env.MODEL ?? 'gpt-5.4-mini';
const tools: OpenAI.ChatCompletionTool[] = [
  { type: 'function', function: { name: weather.name, description: weather.description, parameters: weather.schema } },
];

const chat = createChat({
  format: 'openai-chat',
  system: 'You are a travel assistant.',
  contextWindow: 128_000,

  async *agent(turn) {
    for (let step = 0; step < 10; step++) {
      yield* await openai.chat.completions.create(
        { model, tools, messages: await turn.messages(), stream: true, stream_options: { include_usage: true } },
        { signal: turn.signal },
      );
      const calls = turn.toolCalls();
      if (calls.length === 0) return;
      for (const call of calls)
        turn.append({ role: 'tool', tool_call_id: call.id, content: weather.run(call.arguments) });
      turn.drain(); // What was typed meanwhile joins the next request.
    }
  },

  async summarize({ prompt, maxTokens, signal }) {
    const { choices } = await openai.chat.completions.create(
      { model, messages: [{ role: 'user', content: prompt }], max_completion_tokens: maxTokens },
      { signal },
    );
    return choices[0]?.message.content ?? '';
  },
});

await converse(chat);
