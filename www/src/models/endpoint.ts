import { toolDefinitions } from '../chat/tools';
import { apiKey, type Endpoint } from '../settings';
import type { Model } from './model';

/** Any server that speaks OpenAI's Chat Completions, through the `openai` client. */
export function endpointModel({ baseURL, model, contextWindow, tools }: Endpoint): Model {
  async function completions() {
    const { OpenAI } = await import('openai');
    const client = new OpenAI({
      baseURL,
      // The client insists on a key. Local servers need none, and get none.
      apiKey: apiKey.get() || 'none',
      defaultHeaders: apiKey.get() ? {} : { Authorization: null },
      dangerouslyAllowBrowser: true,
      fetch: plainFetch,
    });
    return client.chat.completions;
  }

  return {
    contextWindow,
    async stream(messages, signal) {
      return (await completions()).create(
        {
          model,
          messages,
          stream: true,
          stream_options: { include_usage: true },
          ...(tools && { tools: toolDefinitions }),
        },
        { signal },
      );
    },
    async summarize({ prompt, signal }) {
      const messages = [{ role: 'user' as const, content: prompt }];
      const reply = await (await completions()).create({ model, messages }, { signal });
      return reply.choices[0]?.message.content ?? '';
    },
  };
}

/** Leaves out the client's own headers, which the CORS rules of many compatible servers refuse. */
function plainFetch(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
  const headers = [...new Headers(init?.headers)].filter(([name]) =>
    /^(accept|authorization|content-type)$/.test(name),
  );
  return fetch(input, { ...init, headers });
}
