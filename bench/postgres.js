// Turns per second on PostgreSQL at one, two and four processes, beside plain inserts into the same
// database. The model answers at once, so a turn costs only what turnflow and the database spend on it.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { setTimeout as pause } from 'node:timers/promises';
import { poolOf, startPostgres } from '../tests/system/support/postgres.js';

const LANES = 32;
const ROUNDS = 3;
const WARM_UP_MS = 8000;
const RAMP_MS = 1000;
const MEASURED_MS = 3000;

const postgres = await startPostgres();
const database = await postgres.newDatabase();
const pool = poolOf({ ...database, idleTimeoutMillis: 0 });
await pool.query('CREATE TABLE plain (thread text, id bigserial, body text NOT NULL, PRIMARY KEY (thread, id))');

const everyWorker = Array.from({ length: 4 }, () =>
  fork(new URL('postgres/worker.js', import.meta.url), [JSON.stringify(database)]),
);
for (const worker of everyWorker) worker.on('exit', (code) => code && process.exit(code));
await Promise.all(everyWorker.map((worker) => once(worker, 'message')));

const tell = (workers, ...command) =>
  Promise.all(workers.map(async (worker) => worker.send(command) && (await once(worker, 'message'))[0]));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** The time for which the server's processes have run. Only Linux tells. */
async function databaseCpuMs() {
  const { rows } = await pool.query(
    'SELECT pid FROM pg_stat_activity WHERE datname = current_database() OR datname IS NULL',
  );
  const times = await Promise.all(rows.map(({ pid }) => readFile(`/proc/${pid}/schedstat`, 'utf8').catch(() => '0')));
  return sum(times.map((text) => Number.parseInt(text, 10) / 1e6)) || Number.NaN;
}

/** Counters that only rise. */
async function sample(workers) {
  const reports = await tell(workers, 'report');
  const totals = Object.keys(reports[0]).map((name) => [name, sum(reports.map((report) => report[name]))]);
  const ms = performance.now();
  const { rows } = await pool.query(
    "SELECT pg_total_relation_size(to_regclass('turnflow_rows'))::float8 AS bytes, (pg_current_wal_lsn() - '0/0')::float8 AS wal",
  );
  return { ...Object.fromEntries(totals), ...rows[0], ms, databaseCpuMs: await databaseCpuMs() };
}

/** Steps per second, and each counter's rise per step. */
async function measure(load, workers, ms) {
  await tell(workers, 'start', load, LANES / workers.length);
  await pause(RAMP_MS);
  const before = await sample(workers);
  await pause(ms);
  const after = await sample(workers);
  await tell(workers, 'stop');
  const steps = after.steps - before.steps;
  const perStep = Object.fromEntries(Object.keys(after).map((name) => [name, (after[name] - before[name]) / steps]));
  return { ...perStep, rate: 1000 / perStep.ms };
}

const cases = [
  ...[1, 2, 4].flatMap((processes) => [
    ['inserts', processes],
    ['turns', processes],
  ]),
  ['notifyingInserts', 4],
  ['unsharedTurns', 1],
];
const results = new Map(cases.map((each) => [`${each}`, []]));
for (const worker of everyWorker) await measure('turns', [worker], WARM_UP_MS);
for (let round = 0; round < ROUNDS; round++) {
  for (const [load, processes] of cases) {
    results.get(`${load},${processes}`).push(await measure(load, everyWorker.slice(0, processes), MEASURED_MS));
  }
}
for (const worker of everyWorker) worker.disconnect();
await pool.end();
await postgres.stop();

const all = (load, processes, name = 'rate') => results.get(`${load},${processes}`).map((result) => result[name]);
const ratios = (above, below) => above.map((value, round) => value / below[round]);
const show = (values, digits = 0) =>
  `${median(values).toFixed(digits)} (${Math.min(...values).toFixed(digits)} to ${Math.max(...values).toFixed(digits)})`;

console.log(`${LANES} threads at a time in all; median and range of ${ROUNDS} rounds\n`);
console.log('| Processes | Turns/s | Plain inserts/s | Inserts per turn |\n|---|---|---|---|');
for (const processes of [1, 2, 4]) {
  const [turns, inserts] = [all('turns', processes), all('inserts', processes)];
  console.log(`| ${processes} | ${show(turns)} | ${show(inserts)} | ${show(ratios(inserts, turns), 1)} |`);
}

const cpuMs = (processes) => results.get(`turns,${processes}`).map((result) => result.cpuMs + result.databaseCpuMs);
const perTurn = (name) => all('turns', 1, name);
console.log(`
Per turn, at one process:
  statements                    ${show(perTurn('statements'), 1)}
  writes that wait for the disk ${show(perTurn('writes'), 1)}
  CPU in Node, ms               ${show(perTurn('cpuMs'), 2)}
  CPU in PostgreSQL, ms         ${show(perTurn('databaseCpuMs'), 2)}
  database growth, bytes        ${show(perTurn('bytes'))}
  write-ahead log, bytes        ${show(perTurn('wal'))}

CPU per turn at four processes, to that at one: ${show(ratios(cpuMs(4), cpuMs(1)), 2)}
Turns with shared: false, to turns with locks and notices: ${show(ratios(all('unsharedTurns', 1), all('turns', 1)), 2)}
Inserts that also NOTIFY, at four processes: ${show(all('notifyingInserts', 4))} a second, ${show(ratios(all('notifyingInserts', 4), all('inserts', 4)), 2)} of plain ones`);
