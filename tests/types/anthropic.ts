import Anthropic from '@anthropic-ai/sdk';
import { Coalescer, CompactionSlot, coalesce, coalesceIterable, createChat, History } from 'turnflow';
import { exactly } from './expect.js';

type Event = Anthropic.RawMessageStreamEvent;
type Message = Anthropic.MessageParam;

const format = 'anthropic';
const anthropic = new Anthropic();
const settings = { model: 'm', max_tokens: 1024 };
const ask = (messages: Message[]) => anthropic.messages.create({ ...settings, messages, stream: true });

new Coalescer({
  format,
  onBatch: (events) => exactly<Event[]>()(events),
  onEvent: (event) => exactly<Event>()(event),
}).subscribe(await ask([]));

for await (const event of coalesceIterable(await ask([]), { format })) exactly<Event>()(event);

declare const events: ReadableStream<Event>;
exactly<ReadableStream<Event>>()(events.pipeThrough(coalesce({ format })));

const history = new History({ format, system: 'Be brief.' });
const slot = new CompactionSlot({
  history,
  summarize({ head }) {
    exactly<Message[]>()(head);
    return 'summary';
  },
});
const messages = await slot.prepare();
const reply = await anthropic.messages.create({ ...settings, system: history.system, messages });
exactly<Message[]>()(messages);
slot.recordUsage(messages, reply.usage.input_tokens);
history.append({ role: reply.role, content: reply.content });
// @ts-expect-error Anthropic has no such role.
history.append({ role: 'tool', content: 'sunny' });

createChat({
  format,
  system: 'Be brief.',
  async *agent(turn) {
    exactly<Message[]>()(await turn.messages());
    yield* await turn.request(ask);
    turn.append({ role: 'user', content: [{ type: 'tool_result', tool_use_id: 'c', content: 'sunny' }] });
    yield* anthropic.messages.stream({ ...settings, system: turn.system, messages: await turn.messages() });
  },
});

const beta = await anthropic.beta.messages.create({ ...settings, messages: [], stream: true });
for await (const event of coalesceIterable(beta, { format }))
  exactly<Anthropic.Beta.BetaRawMessageStreamEvent>()(event);
createChat({ format, agent: () => beta });
