// One process of the load. It lasts through all the rounds, so that its code and its connections are warm.
import { createChat } from 'turnflow';
import { postgresStorage } from 'turnflow/postgres';
import { poolOf } from '../../tests/system/support/postgres.js';

const TURNS_PER_CONVERSATION = 10;
const database = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

// Random, because PostgreSQL would compress repeated text.
const prose = (length) => Array.from({ length: length / 10 }, () => Math.random().toString(36).slice(2, 11)).join(' ');
const [question, reply] = [prose(200), prose(1500)];
const pool = poolOf({ ...database, idleTimeoutMillis: 0 });
const counts = { steps: 0, statements: 0, writes: 0 };
const query = pool.query.bind(pool);
pool.query = (text, values) => {
  counts.statements++;
  if (text.startsWith('SELECT turnflow_write')) counts.writes++;
  return query(text, values);
};

function turns(options) {
  const chat = createChat({
    format: 'openai-chat',
    storage: postgresStorage(pool, options),
    async *agent(turn) {
      await turn.messages();
      yield { choices: [{ index: 0, delta: { role: 'assistant', content: reply }, finish_reason: 'stop' }] };
    },
  });
  return async (thread) => {
    const { status, error } = await (await chat.send(thread, question)).done;
    if (status !== 'completed') throw error;
  };
}

const INSERT = 'INSERT INTO plain (thread, body) VALUES ($1, $2)';
const loads = {
  inserts: (thread) => pool.query(INSERT, [thread, reply]),
  notifyingInserts: (thread) => pool.query(`${INSERT} RETURNING pg_notify('plain', thread)`, [thread, reply]),
  turns: turns({}),
  unsharedTurns: turns({ shared: false }),
};

let running = false;
let lanes = [];
let lanesStarted = 0;

/** Takes one step after another. Lanes begin at different points of a conversation, so the mix is steady. */
async function runLane(step, lane) {
  for (let index = lane % TURNS_PER_CONVERSATION; running; index++) {
    await step(`${process.pid}-${lane}-${Math.floor(index / TURNS_PER_CONVERSATION)}`);
    counts.steps++;
  }
}

const commands = {
  start(load, count) {
    running = true;
    lanes = Array.from({ length: count }, () => runLane(loads[load], lanesStarted++));
  },
  async stop() {
    running = false;
    await Promise.all(lanes);
  },
  report() {},
};

process.on('message', async ([command, ...args]) => {
  await commands[command](...args);
  const { user, system } = process.cpuUsage();
  process.send({ ...counts, cpuMs: (user + system) / 1000 });
});
process.send('ready');
