import { createInterface } from 'node:readline';
import type { Chat } from 'turnflow';

/** Sends each line that is typed, also during a reply, and prints the replies as they grow. */
export async function converse(chat: Pick<Chat, 'send' | 'subscribe' | 'close'>): Promise<void> {
  const printed = new Map<string, number>();
  chat.subscribe('terminal', ({ messages }) => {
    for (const { id, role, parts, status } of messages) {
      if (role !== 'assistant') continue;
      const text = parts.map((part) => (part.type === 'text' ? part.text : '')).join('');
      const shown = text && status !== 'streaming' ? `${text}\n` : text;
      process.stdout.write(shown.slice(printed.get(id)));
      printed.set(id, shown.length);
    }
  });

  let last: Promise<unknown> | undefined;
  for await (const line of createInterface({ input: process.stdin })) {
    if (line.trim()) last = (await chat.send('terminal', line)).done;
  }
  await last;
  await chat.close();
}
