// A loopback model that speaks OpenAI's and Anthropic's protocols. It asks for the weather in two
// cities, and once it has the results, repeats them. Offered no tool, it repeats the conversation.

import { json } from 'node:stream/consumers';
import { serve } from '../../js/support/browser.js';
import { chunk } from '../../js/support/sources.js';

const calls = ['Oslo', 'Lima'].map((city) => ({
  id: `call_${city}`,
  pieces: JSON.stringify({ city }).match(/.{1,4}/g),
}));
const name = 'get_weather';
const words = (results) =>
  results
    .map(({ content }) => content)
    .join('; ')
    .split(/(?= )/);

function* openai({ messages, tools }) {
  const results = tools ? messages.filter(({ role }) => role === 'tool') : messages;
  yield chunk({ role: 'assistant' });
  if (results.length > 0) for (const content of words(results)) yield chunk({ content });
  else {
    for (const [index, { id, pieces }] of calls.entries()) {
      yield chunk({ tool_calls: [{ index, id, type: 'function', function: { name, arguments: '' } }] });
      for (const piece of pieces) yield chunk({ tool_calls: [{ index, function: { arguments: piece } }] });
    }
  }
  yield chunk({}, { finish_reason: results.length > 0 ? 'stop' : 'tool_calls' });
  yield chunk({}, {}, { choices: [], usage: { prompt_tokens: 20, completion_tokens: 10, total_tokens: 30 } });
}

function* anthropic({ model, messages }) {
  const results = messages.flatMap(({ content }) => content).filter(({ type }) => type === 'tool_result');
  const blocks =
    results.length > 0
      ? [[{ type: 'text', text: '' }, words(results).map((text) => ({ type: 'text_delta', text }))]]
      : calls.map(({ id, pieces }) => [
          { type: 'tool_use', id, name, input: {} },
          pieces.map((partial_json) => ({ type: 'input_json_delta', partial_json })),
        ]);
  const usage = { input_tokens: 20, output_tokens: 1 };
  yield {
    type: 'message_start',
    message: { id: 'msg_1', type: 'message', role: 'assistant', model, content: [], usage },
  };
  for (const [index, [content_block, deltas]] of blocks.entries()) {
    yield { type: 'content_block_start', index, content_block };
    for (const delta of deltas) yield { type: 'content_block_delta', index, delta };
    yield { type: 'content_block_stop', index };
  }
  const stop_reason = results.length > 0 ? 'end_turn' : 'tool_use';
  yield { type: 'message_delta', delta: { stop_reason }, usage: { output_tokens: 10 } };
  yield { type: 'message_stop' };
}

/** Gives `{ env, requests, close }`. `env` points both SDKs at it. */
export async function startProviders() {
  const requests = [];
  const route = (events, last) => async (request, response) => {
    requests.push(await json(request));
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    for (const event of events(requests.at(-1))) {
      response.write(`${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`);
    }
    response.end(last);
  };
  const { url, close } = await serve({
    routes: { '/v1/chat/completions': route(openai, 'data: [DONE]\n\n'), '/v1/messages': route(anthropic) },
  });
  const env = {
    OPENAI_BASE_URL: `${url}/v1`,
    OPENAI_API_KEY: 'test',
    ANTHROPIC_BASE_URL: url,
    ANTHROPIC_API_KEY: 'test',
  };
  return { env, requests, close };
}
