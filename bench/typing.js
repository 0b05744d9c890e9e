// How typing feels while a reply streams into `useChat`, with and without `coalescedTransport`.
//
//   node bench/typing.js [--chart] [--runs 3] [--skip-large]       --chart rewrites docs/typing.svg
//
// The page (typing/page.tsx) is a production build of React, `useChat` and react-markdown in headless
// Chromium. It renders a reply's Markdown whole, and shows a tool's input as JSON. The text box has a
// component of its own, so a key press renders no Markdown. It is built for AI SDK 6, whose `useChat`
// renders synchronously, and for 7, which leaves that to React's scheduler. The contenders differ in
// one option: `experimental_throttle: 50`, `coalescedTransport` with `windowMs: 16`, or with its defaults.
//
// A loopback server sends 5,000 deltas at 1,000 a second as server-sent events: 20 KB of Markdown, or
// 80 KB of tool input. Until the reply is whole on the page, a key is pressed every 97 ms through
// Chromium's input, without waiting for the page. The final message is checked against what was sent.
//
//   key-to-paint  from the time of the key press to the end of the main thread's work on the next frame
//   main thread   the CPU time of the page's main thread, from sending the message to the last paint
//   gap           the time between two frames in which the reply changed
//
// Each run has a fresh page, and the contenders take turns. A figure is the median of the runs, with
// the lowest and the highest; a ratio is taken within each round. Ten times the size is 50,000 deltas
// at the same rate, run once. A page that is not done in time is cut off and marked: a key that it has
// not painted counts as waiting until then, so its figures are lower bounds.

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
const labels = { throttle: 'experimental_throttle: 50', fixed: 'turnflow, windowMs: 16', turnflow: 'turnflow' };
const usual = { scale: 1, runs: Number(flags.runs), limitMs: 25_000, contenders: ['throttle', 'fixed', 'turnflow'] };
const large = { scale: 10, runs: 1, limitMs: 58_000, contenders: ['throttle', 'turnflow'] };

const browser = await launch();
console.log(`Chromium ${browser.version()}`);
const results = [];
for (const sdk in sdks) for (const kind in replies) results.push(await compare(sdk, kind, usual));
if (!flags['skip-large']) for (const kind in replies) await compare(7, kind, large);
await browser.close();
if (flags.chart) writeFileSync(new URL('../docs/typing.svg', import.meta.url), chart(results, labels));

async function compare(sdk, kind, { scale, runs, limitMs, contenders }) {
  const reply = replies[kind](scale);
  const server = await servePage(new URL('typing/page.tsx', import.meta.url), {
    esbuild: { alias: sdks[sdk] },
    routes: { '/api/chat': (_, response) => stream(reply.chunks, response) },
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
  const ratios = ['key', 'busy'].map((figure) => spread(rounds, (r) => r.throttle[figure] / r.turnflow[figure], 1));
  printRow('throttle / turnflow', ratios);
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
  console.log(
    [label, ...cells]
      .map((cell) => cell.padEnd(26))
      .join(' ')
      .trimEnd(),
  );
}
