import { ArrowUp, Square, X } from 'lucide-react';
import { type KeyboardEvent, memo, useEffect, useRef, useState } from 'react';
import type { ChatMessage } from 'turnflow';
import type { DemoChat } from '../chat/chat';
import { send } from '../chat/threads';
import { report } from '../notice';
import { IconButton } from './buttons';
import { plainText } from './Message';

/** Unsent text, by thread. An entry goes when its text is sent or cleared. */
const drafts = new Map<string, string>();

interface ComposerProps {
  chat: DemoChat;
  thread: string;
  pending: readonly ChatMessage[];
  running: boolean;
  onSend(): void;
}

export const Composer = memo(function Composer({ chat, thread, pending, running, onSend }: ComposerProps) {
  const input = useRef<HTMLTextAreaElement>(null);
  const [draft, showDraft] = useState(drafts.get(thread) ?? '');
  const [unsaved, setUnsaved] = useState(0);

  useEffect(() => {
    // On a touch screen, focus would cover the conversation with a keyboard.
    if (!matchMedia('(pointer: coarse)').matches) input.current?.focus();
  }, []);

  function setDraft(text: string) {
    if (text) drafts.set(thread, text);
    else drafts.delete(thread);
    showDraft(text);
  }

  async function submit() {
    const text = draft.trim();
    if (!text) return;
    setDraft('');
    onSend();
    setUnsaved((count) => count + 1);
    try {
      await send(thread, text);
    } catch (error) {
      setDraft([text, drafts.get(thread)].filter(Boolean).join('\n'));
      report(error);
    } finally {
      setUnsaved((count) => count - 1);
    }
  }

  /** The button that was pressed is about to go, and would take the focus with it. */
  const thenFocus = (action: () => unknown) => () => {
    action();
    input.current?.focus();
  };

  function pressed(event: KeyboardEvent) {
    if (event.nativeEvent.isComposing || event.shiftKey || event.altKey) return;
    const last = pending.at(-1);
    if (event.key === 'Enter') submit();
    else if (event.key === 'ArrowUp' && !draft && last && chat.remove(thread, last.id)) setDraft(plainText(last));
    else return;
    event.preventDefault();
  }

  return (
    <>
      {pending.length > 0 && (
        <section className="queue" aria-label="Queued messages">
          <h2>Queued for the next turn</h2>
          <ol>
            {pending.map((message) => (
              <li key={message.id}>
                <span className="queued-text" dir="auto">
                  {plainText(message)}
                </span>
                <IconButton
                  icon={X}
                  label="Remove"
                  className="unqueue"
                  onClick={thenFocus(() => chat.remove(thread, message.id))}
                />
              </li>
            ))}
          </ol>
        </section>
      )}
      <div className="composer">
        <textarea
          ref={input}
          aria-label="Message"
          placeholder={running ? 'Add to the next turn' : 'Write a message'}
          dir="auto"
          rows={1}
          value={draft}
          onChange={({ target }) => setDraft(target.value)}
          onKeyDown={pressed}
        />
        <div className="actions">
          <span className="hint" role="status">
            {unsaved > 0 && 'Saving…'}
          </span>
          {running && (
            <button
              type="button"
              className="button"
              title="End this reply (Esc)"
              onClick={thenFocus(() => chat.cancel(thread))}
            >
              <Square aria-hidden className="solid" /> Stop
            </button>
          )}
          {(running || pending.length > 0) && (
            <button
              type="button"
              className="button"
              title="End this reply and drop the queue"
              onClick={thenFocus(() => chat.cancelAll(thread))}
            >
              Stop all
            </button>
          )}
          <IconButton
            icon={ArrowUp}
            label="Send"
            className="primary"
            disabled={!draft.trim()}
            onClick={thenFocus(submit)}
          />
        </div>
      </div>
    </>
  );
});
