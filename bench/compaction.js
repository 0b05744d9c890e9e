// Compaction: the time that requests spend waiting for a summary, and the cost of `append` and
// `prepare` early and late in a long conversation.

import { CompactionSlot, History } from 'turnflow';
import { formats, user } from '../tests/js/support/dialects.js';
import { needsShared } from '../tests/js/support/shared.js';
import { timeBlocked } from '../tests/js/support/slots.js';
import { filler, toolSteps, turns } from '../tests/js/support/transcripts.js';

async function blocking() {
  console.log('Time blocked: 914 messages, a window of 48,000, replies of 5 s, summaries of 15 s, a virtual clock');
  if (needsShared.skip) return console.log(`Skipped: ${needsShared.skip}`);
  const rows = {};
  for (const format of formats) {
    const hardOnly = await timeBlocked(format, { micro: 0.85, soft: 0.85, hard: 0.85 });
    const usual = await timeBlocked(format);
    rows[format] = {
      'hard only, s': hardOnly.blockedMs / 1000,
      'its summaries': hardOnly.summaries,
      'three watermarks, s': usual.blockedMs / 1000,
      'their summaries': usual.summaries,
      ratio: Number((usual.blockedMs / hardOnly.blockedMs).toFixed(2)),
    };
  }
  console.table(rows);
}

const LENGTHS = [1000, 10_000];
/** Long enough for several compactions, so that each sample sees the window at every level. */
const SAMPLE = 1000;
const RUNS = 5;

/** The microseconds per message of `append` and `prepare`, over the sample that follows each length. */
async function cost(format, messages) {
  const history = new History({ format });
  const slot = new CompactionSlot({ history, contextWindow: 48_000, summarize: () => filler(4000) });
  const times = [];
  for (const message of messages) {
    times.push(performance.now());
    history.append(message);
    await slot.prepare();
  }
  slot.close();
  return LENGTHS.map((length) => ((times[length + SAMPLE] - times[length]) * 1000) / SAMPLE);
}

async function scaling() {
  console.log(`Microseconds for one append and one prepare, at a window of 48,000: the median of ${RUNS} runs`);
  const rows = {};
  for (const format of formats) {
    const messages = [];
    while (messages.length <= LENGTHS.at(-1) + SAMPLE) {
      messages.push(user('Go on.'), ...toolSteps(format, 4, 1200, messages.length), ...turns(format, 2, 800));
    }
    const runs = [];
    while (runs.length < RUNS) runs.push(await cost(format, messages));
    const [early, late] = [0, 1].map((at) => runs.map((run) => run[at]).sort((a, b) => a - b)[RUNS >> 1]);
    rows[format] = {
      'after 1,000': Math.round(early),
      'after 10,000': Math.round(late),
      ratio: Number((late / early).toFixed(2)),
    };
  }
  console.table(rows);
}

await blocking();
await scaling();
