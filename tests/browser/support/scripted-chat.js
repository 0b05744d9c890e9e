import { createChat } from 'turnflow';
import { chunk } from '../../js/support/sources.js';

/** A chat whose replies the test writes with `say` and `finish`. It counts its turns and subscribers. */
export function scriptedChat() {
  let reply;
  const chat = createChat({
    format: 'openai-chat',
    maxPendingChars: 0,
    agent() {
      script.turns++;
      return new ReadableStream({
        start(controller) {
          reply = controller;
        },
      });
    },
  });
  const script = {
    chat,
    turns: 0,
    subscribers: 0,
    say: (content) => reply.enqueue(chunk({ role: 'assistant', content })),
    finish() {
      reply.enqueue(chunk({}, { finish_reason: 'stop' }));
      reply.close();
    },
  };
  const subscribe = chat.subscribe.bind(chat);
  chat.subscribe = (thread, listener) => {
    const unsubscribe = subscribe(thread, listener);
    script.subscribers++;
    return () => {
      script.subscribers--;
      unsubscribe();
    };
  };
  return script;
}
