// Start-up: the time from `import('turnflow')` to the first delivery, in a new process each time,
// beside the same for RxJS.

import { execFileSync } from 'node:child_process';

const runs = 21;

const programs = {
  turnflow: `
    const { Coalescer } = await import('turnflow');
    const imported = performance.now();
    new Coalescer({ onBatch: () => report(imported) }).push({ type: 'text_delta', text: 'Hello' });`,
  rxjs: `
    const { Subject, bufferTime } = await import('rxjs');
    const imported = performance.now();
    const deltas = new Subject();
    deltas.pipe(bufferTime(16, null, 1)).subscribe(() => report(imported));
    deltas.next({ type: 'text_delta', text: 'Hello' });`,
};

/** The milliseconds until the import ended, and until the delivery. */
function measure(program) {
  const source = `
    await import('data:text/javascript,');
    const started = performance.now();
    function report(imported) {
      const delivered = performance.now();
      console.log(JSON.stringify({ import: imported - started, total: delivered - started }));
      process.exit();
    }
    ${program}`;
  const options = { cwd: new URL('..', import.meta.url), encoding: 'utf8' };
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '--eval', source], options));
}

/** The median, with the quartiles. */
function spread(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, median, high] = [0.25, 0.5, 0.75].map((q) => sorted[Math.round(q * (runs - 1))].toFixed(2));
  return `${median} (${low} to ${high})`;
}

const samples = Array.from({ length: runs }, () => ({
  ours: measure(programs.turnflow),
  peer: measure(programs.rxjs),
}));

console.log(`Median of ${runs} processes, with the quartiles`);
console.log(`turnflow, import alone, ms:    ${spread(samples.map(({ ours }) => ours.import))}`);
console.log(`turnflow, first delivery, ms:  ${spread(samples.map(({ ours }) => ours.total))}`);
console.log(`RxJS, first delivery, ms:      ${spread(samples.map(({ peer }) => peer.total))}`);
console.log(`turnflow / RxJS:               ${spread(samples.map(({ ours, peer }) => ours.total / peer.total))}`);
