import { Brain, Wrench } from 'lucide-react';
import { memo } from 'react';
import type { ChatMessage, Part } from 'turnflow';
import { excerpt } from '../format';
import { Markdown } from '../markdown/Markdown';
import { CopyButton } from './buttons';

type PartOf<Type> = Extract<Part, { type: Type }>;

const ENDINGS = { stopped: 'Stopped', failed: 'Failed', interrupted: 'Interrupted' };

export const plainText = ({ parts }: ChatMessage): string =>
  parts.map((part) => (part.type === 'text' ? part.text : '')).join('');

interface MessageProps {
  message: ChatMessage;
  /** The tool messages that follow it. Each result is shown with its call. */
  results: readonly ChatMessage[];
}

export const Message = memo(
  function Message({ message, results }: MessageProps) {
    const { role, parts, status } = message;
    if (role === 'user') {
      return (
        <article className="message user" aria-label="You" dir="auto">
          {plainText(message)}
        </article>
      );
    }

    const outputs = results.flatMap((result) => result.parts).filter((part) => part.type === 'tool-result');
    const hasText = parts.some(({ type }) => type === 'text');
    return (
      <article className="message assistant" aria-label="Assistant" data-status={status}>
        {parts.map((part, index) => {
          const key = `${part.type} ${index}`;
          const live = status === 'streaming' && index === parts.length - 1;
          if (part.type === 'text') return <Markdown key={key} text={part.text} live={live} />;
          if (part.type === 'reasoning') return <Reasoning key={key} text={part.text} live={live} />;
          if (part.type !== 'tool-call') return null;
          return <ToolCall key={key} call={part} result={outputs.find(({ id }) => id === part.id)} />;
        })}
        {status !== 'streaming' && (hasText || status) && (
          <footer>
            {status && <span className="ending">{ENDINGS[status]}</span>}
            {hasText && <CopyButton label="Copy reply" text={() => plainText(message)} />}
          </footer>
        )}
      </article>
    );
  },
  (before, after) => before.message === after.message && before.results.at(-1) === after.results.at(-1),
);

function Reasoning({ text, live }: { text: string; live: boolean }) {
  return (
    <details className="reasoning" open={live}>
      <summary>
        <Brain aria-hidden /> {live ? 'Thinking…' : 'Reasoning'}
      </summary>
      <p dir="auto">{text}</p>
    </details>
  );
}

function ToolCall({ call, result }: { call: PartOf<'tool-call'>; result: PartOf<'tool-result'> | undefined }) {
  return (
    <details className="tool" data-failed={result?.isError || undefined}>
      <summary>
        <Wrench aria-hidden /> <code>{call.name}</code> <span>{excerpt(result?.output ?? call.arguments, 120)}</span>
      </summary>
      <dl>
        <dt>Input</dt>
        <dd>{call.arguments}</dd>
        <dt>Result</dt>
        <dd>{result?.output ?? 'None yet'}</dd>
      </dl>
    </details>
  );
}
