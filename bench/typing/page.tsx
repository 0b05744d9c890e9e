// An ordinary `useChat` page. The address says which contender it is: /?throttle, /?turnflow or /?both.

import { useChat } from '@ai-sdk/react';
import { DefaultChatTransport, isToolUIPart, type UIMessage } from 'ai';
import { memo, type SyntheticEvent, useState } from 'react';
import { createRoot } from 'react-dom/client';
import Markdown from 'react-markdown';
import { coalescedTransport } from 'turnflow/ai-sdk';
import { reportEnd, startMeters } from './meters.js';

const transport = new DefaultChatTransport();
const contender = {
  throttle: { transport, experimental_throttle: 50 },
  turnflow: { transport: coalescedTransport(transport) },
  both: { transport: coalescedTransport(new DefaultChatTransport({ api: '/api/coalesced' })) },
}[location.search.slice(1)];

function Chat() {
  const { messages, sendMessage } = useChat({ ...contender, onFinish: ({ message }) => reportEnd(message.parts) });
  return (
    <>
      <Composer onSend={(text) => sendMessage({ text })} />
      <main>
        {messages.map((message) => (
          <article key={message.id} className={message.role}>
            <Message message={message} />
          </article>
        ))}
      </main>
    </>
  );
}

const Message = memo(({ message }: { message: UIMessage }) =>
  message.parts.map((part) => {
    if (part.type === 'text') return <Markdown key="text">{part.text}</Markdown>;
    return isToolUIPart(part) && <pre key={part.toolCallId}>{JSON.stringify(part.input, null, 2)}</pre>;
  }),
);

function Composer({ onSend }: { onSend(text: string): void }) {
  const [draft, setDraft] = useState('');
  function submit(event: SyntheticEvent) {
    event.preventDefault();
    onSend(draft);
    setDraft('');
  }
  return (
    <form onSubmit={submit}>
      <input value={draft} onChange={(event) => setDraft(event.target.value)} />
    </form>
  );
}

const root = document.getElementById('root') as HTMLElement;
createRoot(root).render(<Chat />);
startMeters(root);
