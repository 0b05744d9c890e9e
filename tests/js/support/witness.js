// A model that replies with all that it was shown, and the check of a thread against what each turn knew.
// Thread `n` is sent `message-n-0` and `message-n-1` at once, and `message-n-2` when both are acknowledged.
import assert from 'node:assert/strict';

const chunk = (delta, finish_reason = null) => ({ choices: [{ index: 0, delta, finish_reason }] });

/** An agent that ignores its signal, so that only the lock stands between a paused turn and the transcript. */
export function witness(server, think) {
  let turns = 0;
  return async function* (turn) {
    const shown = JSON.stringify(await turn.messages()).match(/(?:message|reply)-[\d-]+/g);
    const known = shown.map((name) => name.replace('-', ':')).join(' ');
    yield chunk({ role: 'assistant', content: `reply-${server}-${++turns} [${known}]` });
    await think();
    yield chunk({ content: ' end' }, 'stop');
  };
}

/** The stored lines that count: one under a lower token than an earlier one came too late. */
function linesOf(stored) {
  let fence = 0;
  const lines = stored.split('\n').flatMap((line) => (line ? JSON.parse(line) : []));
  const counted = lines.filter(({ turnflow }) => {
    fence = Math.max(fence, turnflow.fence ?? 0);
    return (turnflow.fence ?? fence) === fence;
  });
  return { counted, late: lines.length - counted.length };
}

/** Whether every message of the stored thread has had its turn. */
export function isSettled(stored) {
  const { counted } = linesOf(stored);
  const batches = counted.filter(({ kind }) => kind === 'batch');
  const ended = counted.some(({ kind, turnflow }) => kind === 'end' && turnflow.run === batches.at(-1).turnflow.run);
  return ended && batches.flatMap(({ ids }) => ids).length >= 3;
}

function checkStored(counted, holds) {
  let open;
  for (const { kind, turnflow } of counted.filter(({ turnflow }) => turnflow.run)) {
    if (kind === 'batch') open ??= turnflow.run;
    holds(turnflow.run === open, 'each turn ends, once, before the next writes');
    if (kind === 'end') open = undefined;
  }
}

const textOf = ({ parts }) => parts.map(({ text }) => text ?? '').join('');

function checkShown(thread, messages, holds) {
  const sent = messages.filter(({ role }) => role === 'user').map(textOf);
  const [first, second, third] = [0, 1, 2].map((index) => `message-${thread}-${index}`);
  const orders = [`${[first, second, third]}`, `${[second, first, third]}`];
  holds(orders.includes(`${sent}`), 'each message is there once, in order');

  const before = [];
  for (const [index, message] of messages.entries()) {
    const [, name, known] = /^([\w-]+)(?: \[(.*)\])?/.exec(textOf(message)) ?? [];
    if (message.role === 'assistant') {
      holds(messages[index - 1]?.role === 'user', 'a turn has one reply');
      const isOver = message.status ? message.status !== 'streaming' : textOf(message).endsWith(' end');
      holds(isOver, 'a reply is whole, or is marked');
      // Two turns that both wrote would each have missed the other.
      holds(!name || known?.replaceAll(':', '-') === before.join(' '), 'a turn knew all that precedes its reply');
    }
    if (name) before.push(name);
  }
}

/** Checks a settled thread as it is stored and as each server shows it. Gives its turns' ends and its late lines. */
export function checkThread(thread, stored, snapshots) {
  const views = snapshots.map(({ messages, pending }) => JSON.stringify({ messages, pending }));
  const holds = (condition, rule) => assert.ok(condition, [`thread ${thread}: ${rule}`, ...views, stored].join('\n'));
  const { counted, late } = linesOf(stored);
  holds(new Set(views).size === 1, 'the servers show the same');
  checkStored(counted, holds);
  checkShown(thread, snapshots[0].messages, holds);
  return { late, ends: counted.filter(({ kind }) => kind === 'end').map(({ status }) => status) };
}
