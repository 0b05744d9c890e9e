// How typing feels while a reply streams into `useChat`, with and without `coalescedTransport`.
//
//   node bench/typing.js [--chart] [--runs 3] [--skip-large]       --chart rewrites docs/typing.svg
//
// The page (typing/page.tsx) is a production build of React, `useChat` and react-markdown in headless
// Chromium. It renders a reply's Markdown whole, and shows a tool's input as JSON. The text box has a
// component of its own, so a key press renders no Markdown. It is built for AI SDK 6, whose `useChat`
// renders synchronously, and for 7, which leaves that to React's scheduler. The contenders are
// `experimental_throttle: 50`, `coalescedTransport` with its defaults, and the latter with a Coalescer
// on the server too. Only that last one spares the page the cost of receiving and validating each event.
//
// A loopback server sends 5,000 deltas at 1,000 a second as server-sent events: 20 KB of Markdown, or
// 80 KB of tool input. The throttle falls off a cliff once a render outlasts its 50 ms, or a parse the
// time between two deltas, so the ratios depend on the content and the machine. Each size therefore
// comes costly (lists with inline marks; small records of numbers) and cheap (prose; long strings).
// Until the reply is whole on the page, a key is pressed every 97 ms through Chromium's input, without
// waiting for the page. The final message is checked against what was sent.
//
//   key-to-paint  from the time of the key press to the end of the main thread's work on the next frame
//   main thread   the CPU time of the page's main thread, from sending the message to the last paint
//   gap           the time between two frames in which the reply changed
//
// Each run has a fresh page, and the contenders take turns. A figure is the median of the runs, with
// the lowest and the highest; a ratio is taken within each round. Ten times the size is 50,000 deltas
// at the same rate, run once. A page that is not done in time is cut off and marked: a key that it has
// not painted counts as waiting until then, so its key-to-paint and main thread are lower bounds.

import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { launch, servePage } from '../tests/js/support/browser.js';
import { chart } from './typing/chart.js';
import { measure, quantile } from './typing/measure.js';
import { replies, stream } from './typing/replies.js';

const { values: flags } = parseArgs({
  options: { chart: { type: 'boolean' }, runs: { type: 'string', default: '3' }, 'skip-large': { type: 'boolean' } },
});

const sdks = { 6: { '@ai-sdk/react': 'ai-react-v6', ai: 'ai-v6' }, 7: { ai: 'ai' } };
const labels = { throttle: 'experimental_throttle: 50', turnflow: 'turnflow', both: 'turnflow, server too' };
const costly = ['Markdown lists', 'tool input, numbers'];
const cheap = ['Markdown prose', 'tool input, strings'];
const usual = { scale: 1, runs: Number(flags.runs), limitMs: 25_000, contenders: ['throttle', 'turnflow'] };
const large = { ...usual, scale: 10, runs: 1, limitMs: 56_000 };

const browser = await launch();
console.log(`Chromium ${browser.version()}`);
const results = [];
for (const kind of costly) results.push(await compare(6, kind, { ...usual, contenders: Object.keys(labels) }));
for (const kind of costly) results.push(await compare(7, kind, usual));
for (const kind of cheap) results.push(await compare(6, kind, usual));
if (flags.chart) writeFileSync(new URL('../docs/typing.svg', import.meta.url), chart(results, labels));
if (!flags['skip-large']) for (const kind of costly) await compare(6, kind, large);
await browser.close();

async function compare(sdk, kind, { scale, runs, limitMs, contenders }) {
  const reply = replies[kind](scale);
  const server = await servePage(new URL('typing/page.tsx', import.meta.url), {
    esbuild: { alias: sdks[sdk] },
    routes: {
      '/api/chat': (_, response) => stream(reply.chunks, response, { coalesced: false }),
      '/api/coalesced': (_, response) => stream(reply.chunks, response, { coalesced: true }),
    },
  });
  const rounds = [];
  for (let run = 0; run < runs; run++) {
    const round = {};
    for (const name of contenders) round[name] = await measure(browser, `${server.url}/?${name}`, reply, limitMs);
    rounds.push(round);
  }
  await server.close();

  const title = `${reply.size} of ${kind}, AI SDK ${sdk}`;
  console.log(`\n${title}, ${runs === 1 ? 'one run' : `${runs} runs`}`);
  printRow('', ['key-to-paint p95, ms', 'main thread, ms', 'gap p95, ms', 'whole reply, ms']);
  for (const name of contenders) {
    const cutOff = rounds.filter((round) => round[name].cutOff).length;
    const cells = ['key', 'busy', 'gap', 'wall'].map((figure) => spread(rounds, (round) => round[name][figure], 0));
    printRow(labels[name], [...cells, cutOff > 0 ? `cut off in ${cutOff} of ${runs}` : '']);
  }
  for (const name of contenders.slice(1)) {
    const ratio = (figure) => spread(rounds, (round) => round.throttle[figure] / round[name][figure], 1);
    printRow(`ratio to ${labels[name]}`, [ratio('key'), ratio('busy')]);
  }
  return { title, rounds };
}

function spread(rounds, read, digits) {
  const values = rounds.map(read);
  const [median, lowest, highest] = [quantile(values, 0.5), Math.min(...values), Math.max(...values)].map((value) =>
    Number.isFinite(value) ? value.toFixed(digits) : 'none',
  );
  return values.length > 1 ? `${median} (${lowest} to ${highest})` : median;
}

function printRow(label, cells) {
  const row = label.padEnd(31) + cells.map((cell) => cell.padEnd(24)).join('');
  console.log(row.trimEnd());
}
