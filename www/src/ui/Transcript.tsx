import { ArrowDown } from 'lucide-react';
import { type Ref, type UIEvent, useState } from 'react';
import type { ChatMessage } from 'turnflow';
import { countOf } from '../format';
import { IconButton } from './buttons';
import { Message } from './Message';
import { useNearScreen } from './useNearScreen';

/** The page holds this many of the latest messages, and as many more each time someone scrolls to the top. */
const PAGE = 40;
const AT_END_PX = 80;

interface TranscriptProps {
  ref: Ref<HTMLDivElement>;
  messages: readonly ChatMessage[];
  busy: boolean;
  onJump(): void;
}

/** It scrolls from the bottom (`column-reverse`), so it follows a reply without a script measuring anything. */
export function Transcript({ ref, messages, busy, onJump }: TranscriptProps) {
  // Set while someone reads further up, so that no message is taken from under them.
  const [heldFrom, setHeldFrom] = useState<number>();
  const first = heldFrom ?? Math.max(0, messages.length - PAGE);
  const shown = messages.slice(first);

  function scrolled({ currentTarget }: UIEvent) {
    setHeldFrom(currentTarget.scrollTop < -AT_END_PX ? (held) => held ?? first : undefined);
  }

  return (
    <div className="transcript-frame">
      <div
        ref={ref}
        className="transcript"
        role="log"
        aria-label="Conversation"
        aria-busy={busy}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it must take focus to scroll from the keyboard
        tabIndex={0}
        onScroll={scrolled}
      >
        <div className="column">
          {first > 0 && <Earlier key={first} count={first} onShow={() => setHeldFrom(Math.max(0, first - PAGE))} />}
          {shown.map(
            (message, index) =>
              message.role !== 'tool' && (
                <Message key={message.id} message={message} results={resultsAfter(shown, index)} />
              ),
          )}
          {busy && shown.at(-1)?.status !== 'streaming' && <div className="waiting" />}
        </div>
      </div>
      {heldFrom !== undefined && (
        <IconButton icon={ArrowDown} label="Jump to the end" className="jump" onClick={onJump} />
      )}
    </div>
  );
}

function resultsAfter(messages: readonly ChatMessage[], index: number): readonly ChatMessage[] {
  let end = index + 1;
  while (messages[end]?.role === 'tool') end++;
  return messages.slice(index + 1, end);
}

function Earlier({ count, onShow }: { count: number; onShow(): void }) {
  return (
    <button ref={useNearScreen(onShow)} type="button" className="button quiet earlier" onClick={onShow}>
      {countOf(count, 'earlier message')}
    </button>
  );
}
