// The one-line upgrade of an AI SDK page. The server route stays as it is.

import { useChat } from '@ai-sdk/react';
import { DefaultChatTransport } from 'ai';
import Markdown from 'react-markdown';
import { coalescedTransport } from 'turnflow/ai-sdk';

export default function Page() {
  const { messages, sendMessage } = useChat({
    transport: coalescedTransport(new DefaultChatTransport({ api: '/api/chat' })),
  });

  return (
    <main>
      {messages.map(({ id, role, parts }) => (
        <article key={id} className={role}>
          <Markdown>{parts.map((part) => (part.type === 'text' ? part.text : '')).join('')}</Markdown>
        </article>
      ))}
      <form action={(form) => void sendMessage({ text: String(form.get('text')) })}>
        <input name="text" aria-label="Message" />
      </form>
    </main>
  );
}
