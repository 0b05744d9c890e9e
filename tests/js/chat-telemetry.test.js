import assert from 'node:assert/strict';
import { test } from 'node:test';
import { playedChat, reply, wires } from './support/chat.js';
import { deferred } from './support/sources.js';

const types = (end) => end.events.map((event) => event.type);
const attributes = (end, type) => end.events.find((event) => event.type === type).gen_ai;

function toolLoop(format, options) {
  const wire = wires[format];
  const played = playedChat({
    format,
    ...options,
    async *agent(turn) {
      await turn.messages();
      yield* wire.begin;
      played.clock.block(250);
      yield* [...wire.call('a', '{"q":"secret"}'), ...wire.end(10)];
      played.clock.tick(600_000);
      turn.append(wire.result('a', 'secret'));
      await turn.messages();
      yield* reply(format, 'secret', 20);
    },
  });
  return played;
}

for (const format of Object.keys(wires)) {
  test(`${format}: a turn with a slow tool accounts for itself, without its text`, async () => {
    const { send, ends } = toolLoop(format);
    await send('secret');
    const [end] = ends;
    const request = ['request.start', 'request.end'];
    assert.deepEqual(types(end), ['turn.start', ...request, 'tool.call', 'tool.result', ...request, 'turn.end']);
    assert.deepEqual(
      end.events.map((event) => event.seq),
      [1, 2, 3, 4, 5, 6, 7, 8],
    );
    assert.deepEqual([end.thread, end.status, end.usage], ['t', 'completed', { inputTokens: 30, outputTokens: 10 }]);
    assert.equal(attributes(end, 'request.end')['gen_ai.response.time_to_first_chunk'], 0.25);
    assert.equal(attributes(end, 'request.end')['gen_ai.response.finish_reasons'].length, 1);
    assert.equal(attributes(end, 'tool.call')['gen_ai.tool.name'], 'look');
    assert.equal(end.events[4].ts - end.events[3].ts, 600_000);
    assert.doesNotMatch(JSON.stringify(end), /secret/);
  });
}

test('recordContent adds the text', async () => {
  const { send, ends } = toolLoop('openai-chat', { recordContent: true });
  await send('secret');
  const withText = ends[0].events.filter((event) => JSON.stringify(event).includes('secret'));
  assert.deepEqual(types({ events: withText }), [
    'turn.start',
    'request.end',
    'tool.call',
    'tool.result',
    'request.end',
  ]);
});

test('a turn says how many messages it had and how long they waited', async () => {
  const { send, answer, ends, clock } = playedChat();
  await send('a', 'b', 'c');
  clock.block(700);
  await answer('one');
  await answer('two');
  const start = attributes(ends[1], 'turn.start');
  assert.deepEqual([start['turnflow.batch.size'], start['turnflow.batch.queued_ms']], [2, 700]);
});

for (const [how, status, errorType, act] of [
  ['success', 'completed', undefined, ({ turns }) => turns[0].end()],
  ['an error', 'failed', 'RangeError', ({ turns }) => turns[0].fail(new RangeError('no'))],
  ['a cancel', 'cancelled', undefined, ({ chat }) => chat.cancel('t')],
  ['a timeout', 'failed', 'turn_timeout', ({ clock }) => clock.tick(100)],
  ['close', 'cancelled', undefined, ({ chat }) => chat.close()],
]) {
  test(`a turn that ends by ${how} has exactly one closing event, whatever else comes`, async () => {
    const played = playedChat({ turnTimeoutMs: 100 });
    await played.send('a');
    await played.turns[0].say('text');
    await act(played);
    played.chat.cancel('t');
    await played.turns[0].fail(new Error('late'));
    await played.clock.advance(1000);
    assert.deepEqual(played.ends.map(types), [['turn.start', 'request.start', 'request.end', 'turn.end']]);
    const closing = attributes(played.ends[0], 'turn.end');
    assert.deepEqual([closing['turnflow.turn.status'], closing['error.type']], [status, errorType]);
  });
}

test('a compaction that outlives its turn ends in the record of the next', async () => {
  const summary = deferred();
  const { chat, ends, clock } = playedChat({
    contextWindow: 4000,
    summarize: () => summary.promise,
    async *agent(turn) {
      await turn.messages();
      yield* reply('openai-chat', 'word '.repeat(150));
    },
  });
  while (!ends.some((end) => types(end).includes('compaction.start'))) await (await chat.send('t', 'more')).done;
  clock.block(3000);
  summary.resolve('summary');
  await clock.advance(0);
  await (await chat.send('t', 'more')).done;
  const end = attributes(ends.at(-1), 'compaction.end');
  assert.equal(end['turnflow.compaction.duration_ms'], 3000);
  assert.ok(end['turnflow.compaction.tokens_after'] < end['turnflow.compaction.tokens_before']);
});
