import { invalidArgument } from '../core/errors.js';

/** How providers and servers say it. Most have no code for it, only these words. */
const TOO_LONG = new RegExp(
  [
    'context_length_exceeded', // OpenAI, Azure, Groq
    'maximum (?:context|prompt) length', // OpenAI, vLLM, OpenRouter, Mistral, DeepSeek, xAI
    '(?:prompt|input) is too long', // Anthropic, Bedrock
    'exceeds? (?:the )?(?:available )?context (?:window|limit|size)', // OpenAI, Anthropic, llama.cpp
    'input token count.{0,40}exceeds the maximum', // Gemini
    'greater than the context length', // LM Studio
    'reduce the length of the messages', // Groq
  ].join('|'),
  'i',
);

/** Where the SDKs keep the provider's answer, or the error that they wrap. */
const FIELDS = ['code', 'message', 'responseBody', 'errorText', 'error', 'cause', 'lastError'];
const MAX_DEPTH = 4;

/**
 * Whether `error` is a provider's answer that the request is too long for the model. It knows the
 * errors of `openai`, `@anthropic-ai/sdk` and `ai`, and the error events of their streams.
 */
export function isContextOverflow(error: unknown): boolean {
  return saysTooLong(error, MAX_DEPTH);
}

function saysTooLong(value: unknown, depth: number): boolean {
  if (typeof value === 'string') return TOO_LONG.test(value);
  if (typeof value !== 'object' || value === null || depth === 0) return false;
  const fields = value as Record<string, unknown>;
  // A rate limit may be worded alike, and turnflow's own errors have had their compaction.
  if ((fields.status ?? fields.statusCode) === 429 || fields.name === 'TurnflowError') return false;
  return FIELDS.some((name) => saysTooLong(fields[name], depth - 1));
}

/** Sends what `prepare` gives, and once more if the provider finds that too long. */
export async function sendWithRetry<M, T>(
  send: (messages: M[]) => T | PromiseLike<T>,
  prepare: (overflowed: boolean) => Promise<M[]>,
): Promise<T> {
  if (typeof send !== 'function') throw invalidArgument('send', 'a function', send);
  const messages = await prepare(false);
  try {
    return await send(messages);
  } catch (error) {
    if (!isContextOverflow(error)) throw error;
    return send(await prepare(true));
  }
}
