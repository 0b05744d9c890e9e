import { CompactionSlot, History } from 'turnflow';
import { fakeClock, settle } from './clock.js';
import { codingAgent, filler } from './transcripts.js';

/**
 * A history in a slot with a budget of 10,000 tokens, where a token is four characters. The test
 * answers for the summariser: `calls` has each request, with its `resolve` and `reject`.
 */
export function rig(format, { system, messages, ...options } = {}) {
  const [clock, calls, errors, reports] = [fakeClock(), [], [], []];
  const history = new History({ format, system, messages, countTokens: (text) => text.length / 4 });
  const slot = new CompactionSlot({
    history,
    clock,
    contextWindow: 12_000,
    reserves: { reply: 1000, tools: 1000 },
    summarize: (request) => new Promise((resolve, reject) => calls.push({ ...request, resolve, reject })),
    onCompacted: (report) => reports.push(report),
    onError: (error) => errors.push(error),
    ...options,
  });
  async function answer(text = 'the summary') {
    calls.at(-1).resolve(text);
    await settle();
  }
  return { history, slot, clock, calls, errors, reports, answer };
}

/** Shows how a promise stands: `settled`, and then `value` or `error`. */
export function observe(promise) {
  const state = { settled: false };
  promise.then(
    (value) => Object.assign(state, { settled: true, value }),
    (error) => Object.assign(state, { settled: true, error }),
  );
  return state;
}

/** Replays the coding agent at 48,000 on a virtual clock, with replies of 5 s and summaries of 15 s. */
export async function timeBlocked(format, watermarks) {
  const clock = fakeClock();
  const totals = { blockedMs: 0, summaries: 0 };
  const history = new History({ format, system: filler(3000) });
  const summarize = () =>
    new Promise((resolve) => clock.setTimeout(() => resolve(filler(4000, totals.summaries++)), 15_000));
  const slot = new CompactionSlot({ history, clock, contextWindow: 48_000, watermarks, summarize });
  for (const { role, message } of codingAgent(format)) {
    if (role === 'assistant') {
      const request = observe(slot.prepare());
      for (await settle(); !request.settled; totals.blockedMs += 1000) await clock.advance(1000);
      if (request.error) throw request.error;
      await clock.advance(5000);
    }
    history.append(message);
  }
  slot.close();
  return totals;
}
