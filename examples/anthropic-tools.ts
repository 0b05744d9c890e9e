// A chat in the terminal, with a tool loop and background summaries.
//
//   ANTHROPIC_API_KEY=... npx tsx examples/anthropic-tools.ts

import Anthropic from '@anthropic-ai/sdk';
import { createChat } from 'turnflow';
import { converse } from './shared/terminal.ts';
import { weather } from './shared/weather.ts';

const anthropic = new Anthropic();
const model = process.env.MODEL ?? 'claude-sonnet-5-5';
const tools: Anthropic.Tool[] = [
  { name: weather.name, description: weather.description, input_schema: weather.schema },
];

const chat = createChat({
  format: 'anthropic',
  system: 'You are a travel assistant.',
  contextWindow: 200_000,

  async *agent(turn) {
    for (let step = 0; step < 10; step++) {
      yield* await anthropic.messages.create(
        { model, tools, system: turn.system, messages: await turn.messages(), max_tokens: 4096, stream: true },
        { signal: turn.signal },
      );
      const calls = turn.toolCalls();
      if (calls.length === 0) return;
      turn.append({
        role: 'user',
        content: calls.map((call) => ({
          type: 'tool_result',
          tool_use_id: call.id,
          content: weather.run(call.arguments),
        })),
      });
      turn.drain(); // What was typed meanwhile joins the next request.
    }
  },

  async summarize({ prompt, maxTokens, signal }) {
    const { content } = await anthropic.messages.create(
      { model, messages: [{ role: 'user', content: prompt }], max_tokens: maxTokens },
      { signal },
    );
    return content.map((block) => (block.type === 'text' ? block.text : '')).join('');
  },
});

await converse(chat);
