import { excerpt } from '../format';
import { type Message, textOf } from './model';
import { type Passage, passages } from './passages';

export interface Reply {
  reasoning?: string;
  text?: Iterable<string>;
  calls?: { name: string; input: unknown }[];
}

/** A long reply lasts this long, at any rate. */
const LONG_REPLY_MS = 15_000;

const CITIES = ['Europe/Lisbon', 'Asia/Tokyo'];

/** The scripted model's answer: chosen by a word in the last message, or else the next in rotation. */
export function replyTo(messages: readonly Message[]): Reply {
  const last = messages.at(-1);
  if (last?.role === 'tool') return readClocks(messages.slice(messages.findLastIndex((m) => m.role !== 'tool') + 1));

  const request = last ? textOf(last) : '';
  const batch = [...request.matchAll(/<message index="\d+"[^>]*>\n(.*?)\n<\/message>/gs)].map(
    (match) => match[1] ?? '',
  );
  if (batch.length > 0) return acknowledge(batch);
  if (/\blong\b/i.test(request)) return { text: tour() };
  if (/\b(time|tools?)\b/i.test(request)) {
    return {
      reasoning: 'A script cannot know the time, but the page has a tool that does. One call for each city.',
      calls: CITIES.map((timeZone) => ({ name: 'current_time', input: { timeZone } })),
    };
  }

  const match = passages.find(({ topic }) => topic.test(request));
  if (match) return { reasoning: match.reasoning, text: [match.text] };
  const { title, text } = passageAt(messages.filter(({ role }) => role === 'assistant').length);
  return {
    reasoning: 'My script has no answer to that. I will say so, and offer the next topic.',
    text: [
      `I only have a script, so here is a page of it. For real answers, pick a model in **Settings**.\n\n### ${title}\n\n${text}`,
    ],
  };
}

const passageAt = (index: number): Passage => passages[index % passages.length] ?? passages[0];

function* tour(): Generator<string> {
  const end = performance.now() + LONG_REPLY_MS;
  for (let index = 0; performance.now() < end; index++) {
    const { title, text } = passageAt(index);
    yield `## ${index + 1}. ${title}\n\n${text}\n\n`;
  }
  yield 'That is the end of the tour.';
}

function acknowledge(batch: string[]): Reply {
  const list = batch.map((text, index) => `${index + 1}. ${excerpt(text, 80).replace(/[\\`*_[\]<#~]/g, '\\$&')}`);
  return {
    reasoning: 'These arrived while I was busy, packed as one request. They get one answer.',
    text: [`Your **${batch.length} messages** reached me together, as one turn:\n\n${list.join('\n')}`],
  };
}

function readClocks(results: readonly Message[]): Reply {
  const lines = results.map((result) => `- ${textOf(result)}`);
  return { text: [`The page ran both calls and sent me the results:\n\n${lines.join('\n')}`] };
}
