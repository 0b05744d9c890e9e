import assert from 'node:assert/strict';
import { test } from 'node:test';
import { metrics, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { TurnEvents } from 'turnflow';
import { recordTurn } from 'turnflow/otel';
import { playedChat, reply, wires } from './support/chat.js';
import { fakeClock, settle } from './support/clock.js';
import { needsShared, recording } from './support/shared.js';
import { deferred } from './support/sources.js';

const ms = ([seconds, nanos]) => seconds * 1000 + nanos / 1e6;

/** The real SDK, exporting to memory. */
function sdk(t) {
  const spanExporter = new InMemorySpanExporter();
  const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const providers = {
    tracerProvider: new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spanExporter)] }),
    meterProvider: new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter })] }),
  };
  t.after(() => providers.meterProvider.shutdown());
  return {
    providers,
    spans: (name = '') => spanExporter.getFinishedSpans().filter((span) => span.name.startsWith(name)),
    async points(name) {
      await providers.meterProvider.forceFlush();
      const all = exporter.getMetrics().at(-1)?.scopeMetrics[0].metrics;
      return all?.find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
    },
  };
}

/** A chat that records to the SDK. Its clock starts near zero, as those of users' tests do. */
function tracedChat(t, options, recordOptions) {
  const otel = sdk(t);
  const onTurnEnd = (turn) => recordTurn(turn, { ...otel.providers, ...recordOptions });
  const played = playedChat({ clock: fakeClock(0), onTurnEnd, ...options });
  t.after(() => assert.deepEqual(played.errors, []));
  return { ...otel, ...played, turn: async (text) => (await played.chat.send('t', text)).done.then(settle) };
}

const sums = (points) => points.map(({ value }) => value.sum);

for (const [format, wire] of Object.entries(wires)) {
  test(`${format}: a tool loop becomes a tree of spans and the standard metrics`, async (t) => {
    const { clock, turn, spans, points } = tracedChat(
      t,
      {
        format,
        async *agent(turn) {
          await turn.messages();
          clock.tick(250);
          yield* [...wire.begin, ...wire.call('call_1', '{"secret":1}')];
          clock.tick(750);
          yield* wire.end(100);
          turn.toolCalls();
          clock.tick(2000);
          turn.append(wire.result('call_1', 'secret result'));
          await turn.messages();
          clock.tick(500);
          yield* reply(format, 'secret answer', 120);
        },
      },
      { attributes: { 'gen_ai.request.model': 'asked', 'gen_ai.agent.name': 'clerk' } },
    );
    await turn('secret question');

    assert.deepEqual(
      spans().map((span) => [span.name, span.kind, ms(span.startTime), ms(span.endTime)]),
      [
        ['chat asked', SpanKind.CLIENT, 0, 1000],
        ['execute_tool look', SpanKind.INTERNAL, 1000, 3000],
        ['chat asked', SpanKind.CLIENT, 3000, 3500],
        ['invoke_agent clerk', SpanKind.INTERNAL, 0, 3500],
      ],
    );
    const root = spans().at(-1);
    for (const span of spans()) {
      assert.equal(span.parentSpanContext?.spanId, span === root ? undefined : root.spanContext().spanId);
      assert.deepEqual([span.attributes['gen_ai.conversation.id'], span.status.code], ['t', SpanStatusCode.UNSET]);
      assert.doesNotMatch(JSON.stringify(span.attributes), /secret/);
    }
    assert.equal(root.attributes['gen_ai.usage.input_tokens'], 220);

    const usage = await points('gen_ai.client.token.usage');
    assert.deepEqual(
      usage.map(({ attributes, value }) => [attributes['gen_ai.token.type'], value.count, value.sum]),
      [
        ['input', 2, 220],
        ['output', 2, 10],
      ],
    );
    assert.deepEqual(sums(await points('gen_ai.client.operation.duration')), [1.5]);
    assert.deepEqual(sums(await points('gen_ai.client.operation.time_to_first_chunk')), [0.75]);
    assert.deepEqual(sums(await points('gen_ai.execute_tool.duration')), [2]);
    assert.deepEqual(sums(await points('gen_ai.invoke_agent.duration')), [3.5]);
  });
}

test("Anthropic's cumulative usage is counted once, by model and not by id", needsShared, async (t) => {
  const events = recording('anthropic-text.chunks.txt');
  const { turn, spans, points } = tracedChat(t, { format: 'anthropic', agent: () => events });
  await turn('hi');

  const { model } = events[0].message;
  const usage = await points('gen_ai.client.token.usage');
  assert.deepEqual([sums(usage), spans()[0].name], [[12, 30], `chat ${model}`]);
  assert.deepEqual(usage[0].attributes, {
    'gen_ai.operation.name': 'chat',
    'gen_ai.provider.name': 'anthropic',
    'gen_ai.response.model': model,
    'gen_ai.token.type': 'input',
  });
  assert.equal(usage[0].value.buckets.boundaries.at(-1), 67_108_864);
  const [{ value }] = await points('gen_ai.client.operation.duration');
  assert.deepEqual([value.buckets.boundaries[0], value.buckets.boundaries.at(-1)], [0.01, 81.92]);
});

test('a failure marks the request, the turn and their durations; a cancel is no error', async (t) => {
  const { chat, send, turns, errors, spans, points } = tracedChat(t);
  await send('one');
  await turns[0].fail(new RangeError('no'));
  assert.deepEqual(errors.splice(0), [new RangeError('no')]);
  await send('two');
  chat.cancel('t');
  await settle();

  assert.deepEqual(
    spans().map(({ status, attributes }) => [
      status.code,
      attributes['error.type'],
      attributes['turnflow.turn.status'],
    ]),
    [
      [SpanStatusCode.ERROR, 'RangeError', undefined],
      [SpanStatusCode.ERROR, 'RangeError', 'failed'],
      [SpanStatusCode.UNSET, undefined, undefined],
      [SpanStatusCode.UNSET, undefined, 'cancelled'],
    ],
  );
  const durations = await points('gen_ai.client.operation.duration');
  assert.deepEqual(
    durations.map(({ attributes }) => attributes['error.type']),
    ['RangeError', undefined],
  );
  assert.deepEqual(await points('gen_ai.client.token.usage'), []);
});

test('a call that got no result is an unfinished span with no duration metric', async (t) => {
  const wire = wires['openai-chat'];
  const { turn, spans, points } = tracedChat(t, { agent: () => [...wire.call('call_1', '{}'), ...wire.end()] });
  await turn('hi');

  assert.equal(spans('execute_tool')[0].attributes['turnflow.unfinished'], true);
  assert.deepEqual(await points('gen_ai.execute_tool.duration'), []);
});

test('a compaction that outlives its turn is one span of its whole duration', async (t) => {
  const summary = deferred();
  let started = false;
  const { clock, turn, spans } = tracedChat(t, {
    contextWindow: 4000,
    summarize() {
      started = true;
      return summary.promise;
    },
    async *agent(turn) {
      await turn.messages();
      yield* reply('openai-chat', 'word '.repeat(100));
    },
  });
  for (let n = 0; n < 100 && !started; n++) await turn('question');
  assert.deepEqual(
    spans()
      .at(-1)
      .events.map(({ name }) => name),
    ['compaction.start'],
  );
  clock.tick(15_000);
  summary.resolve('summary');
  await settle();
  await turn('question');

  const [span, ...more] = spans('compact_history');
  assert.deepEqual([ms(span.duration), more], [15_000, []]);
  assert.ok(span.attributes['turnflow.compaction.tokens_after'] < span.attributes['turnflow.compaction.tokens_before']);
});

test('after an overflow, a request is not joined to the end of another', async (t) => {
  const { providers, spans, points } = sdk(t);
  const request = new TurnEvents({ maxEvents: 4 }).bind('turn');
  for (const type of ['turn.start', 'request.start', 'request.end', 'request.start', 'request.end', 'turn.end']) {
    request.append(type);
  }
  recordTurn({ events: request.take() }, providers);

  assert.equal(spans('chat')[0].attributes['turnflow.unfinished'], true);
  assert.deepEqual(
    spans('invoke_agent')[0].events.map(({ name }) => name),
    ['events.dropped', 'request.end'],
  );
  assert.deepEqual(await points('gen_ai.client.operation.duration'), []);
});

test('a turn joins the trace that it is given', async (t) => {
  const parent = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1 };
  const { turn, spans } = tracedChat(
    t,
    { agent: () => reply('openai-chat', 'ok') },
    { parent: trace.setSpanContext(ROOT_CONTEXT, parent) },
  );
  await turn('hi');

  assert.deepEqual(
    spans().map((span) => span.spanContext().traceId),
    [parent.traceId, parent.traceId],
  );
  assert.equal(spans().at(-1).parentSpanContext.spanId, parent.spanId);
});

test('as onTurnEnd itself it uses the global providers, also those set up after the first turn', async (t) => {
  const agent = () => reply('openai-chat', 'ok', 7);
  const { providers, turn, spans, points } = tracedChat(t, { agent, onTurnEnd: recordTurn });
  await turn('before');
  trace.setGlobalTracerProvider(providers.tracerProvider);
  metrics.setGlobalMeterProvider(providers.meterProvider);
  t.after(() => [trace.disable(), metrics.disable()]);
  await turn('after');

  assert.equal(spans('invoke_agent').length, 1);
  assert.deepEqual(sums(await points('gen_ai.client.token.usage')), [7, 5]);
});

test('no events give no span, and a wrong argument is named', (t) => {
  const { providers, spans } = sdk(t);
  recordTurn({ events: [] }, providers);
  assert.deepEqual(spans(), []);
  assert.throws(() => recordTurn([]), { code: 'invalid_argument', message: /^turn.events / });
  assert.throws(() => recordTurn({ events: [] }, { meterProvider: {} }), { message: /^meterProvider / });
});
