// The SDKs are optional. These imports give their own types to those who have them installed, and
// the directives, which reach the declarations only as doc comments, excuse those who have not.

/** @ts-ignore */
import type { BaseEvent } from '@ag-ui/core';
/** @ts-ignore */
import type { SessionNotification } from '@agentclientprotocol/sdk';
/** @ts-ignore */
import type { MessageParam, RawMessageStreamEvent } from '@anthropic-ai/sdk/resources/messages';
/** @ts-ignore */
import type { ModelMessage, TextStreamPart, ToolSet, UIMessageChunk } from 'ai';
/** @ts-ignore */
import type { ChatCompletionChunk, ChatCompletionMessageParam } from 'openai/resources/chat/completions';
/** @ts-ignore */
import type { ResponseStreamEvent } from 'openai/resources/responses/responses';

/** The deltas of the `turnflow` format. Any other value is a control event. */
export type TurnflowDelta =
  | { type: 'text_delta'; text: string }
  | { type: 'thinking_delta'; text: string }
  | { type: 'tool_update'; id: string; name: string; output: unknown };

/** The fields of a Gemini chunk that turnflow reads. */
export interface GeminiChunk {
  candidates?: { content?: { parts?: { text?: string; thought?: boolean }[] } }[];
}

/** The stream events of each built-in format. */
export interface FormatEvents {
  'openai-chat': ChatCompletionChunk;
  anthropic: RawMessageStreamEvent;
  'ai-sdk': UIMessageChunk | TextStreamPart<ToolSet>;
  'openai-responses': ResponseStreamEvent;
  gemini: GeminiChunk;
  'ag-ui': BaseEvent;
  acp: SessionNotification;
  turnflow: TurnflowDelta;
}

/** The messages of each built-in format that has them. */
export interface FormatMessages {
  'openai-chat': ChatCompletionMessageParam;
  anthropic: MessageParam;
  'ai-sdk': ModelMessage;
}

/** The name of a built-in format. */
export type FormatName = keyof FormatEvents;

/** The name of a built-in format that has messages. */
export type MessageFormatName = keyof FormatMessages;

/** The messages of a built-in format, by its name. */
export type MessageOf<F extends MessageFormatName> = FormatMessages[F];
