import { useCallback, useLayoutEffect, useRef } from 'react';
import { useThread } from 'turnflow/react';
import type { DemoChat } from '../chat/chat';
import { messageOf } from '../format';
import { withdraw } from '../notice';
import { Composer } from './Composer';
import { Transcript } from './Transcript';
import { Welcome } from './Welcome';

export function Conversation({ chat, thread }: { chat: DemoChat; thread: string }) {
  const { status, messages, pending, error } = useThread(chat, thread);
  const scroller = useRef<HTMLDivElement>(null);
  const scrollToEnd = useCallback(() => scroller.current?.scrollTo({ top: 0 }), []);
  useLayoutEffect(() => withdraw(error), [error]);
  const running = status === 'running';

  return (
    <div className="conversation" data-status={status}>
      {status === 'idle' && messages.length + pending.length === 0 ? (
        <Welcome thread={thread} />
      ) : (
        <Transcript ref={scroller} messages={messages} busy={running || status === 'loading'} onJump={scrollToEnd} />
      )}
      <div className="dock">
        {error !== undefined && (
          <div className="problem" role="alert">
            {messageOf(error)}
          </div>
        )}
        <Composer chat={chat} thread={thread} pending={pending} running={running} onSend={scrollToEnd} />
      </div>
    </div>
  );
}
