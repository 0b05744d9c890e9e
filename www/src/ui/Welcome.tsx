import { Clock, Layers, Sparkles, Waves } from 'lucide-react';
import { useState } from 'react';
import { useCell } from '../cell';
import { importLongThread, send } from '../chat/threads';
import { formatNumber } from '../format';
import { report } from '../notice';
import { settings } from '../settings';

const PROMPTS = [
  { icon: Sparkles, text: 'What is turnflow?', hint: 'Reasoning, a table and code' },
  { icon: Clock, text: 'What time is it in Lisbon and Tokyo?', hint: 'Two tool calls in one turn' },
  { icon: Waves, text: 'Give me a long tour', hint: 'Time to type, queue and stop' },
];

const LONG_THREAD = Math.min(Number(new URLSearchParams(location.search).get('messages')) || 10_000, 100_000);

export function Welcome({ thread }: { thread: string }) {
  const { source, endpoint } = useCell(settings);
  const [importing, setImporting] = useState(false);

  async function openLongThread() {
    setImporting(true);
    await importLongThread(LONG_THREAD).catch(report);
    setImporting(false);
  }

  return (
    <div className="welcome">
      <h2>Go ahead, interrupt.</h2>
      <p>
        Keep typing while a reply streams. What you send meanwhile goes out together as the next turn.{' '}
        {source === 'scripted'
          ? 'You are talking to a scripted model, so nothing leaves this page.'
          : `You are talking to ${endpoint.model}.`}
      </p>
      <div className="prompts">
        {PROMPTS.map(({ icon: Icon, text, hint }) => (
          <button key={text} type="button" onClick={() => send(thread, text).catch(report)}>
            <Icon aria-hidden /> {text} <small>{hint}</small>
          </button>
        ))}
        <button type="button" disabled={importing} onClick={openLongThread}>
          <Layers aria-hidden /> Open {formatNumber(LONG_THREAD)} messages
          <small>{importing ? 'Storing them…' : 'A made-up thread, for its size'}</small>
        </button>
      </div>
    </div>
  );
}
