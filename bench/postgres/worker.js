// One process of the load. It runs `lanes` loops, each waiting for its last step before the next.
import { once } from 'node:events';
import { createChat } from 'turnflow';
import { postgresStorage } from 'turnflow/postgres';
import { poolOf } from '../../tests/system/support/postgres.js';

const TURNS_PER_CONVERSATION = 10;
const { database, load, lanes } = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

// Random, because PostgreSQL would compress repeated text.
const prose = (length) => Array.from({ length: length / 10 }, () => Math.random().toString(36).slice(2, 11)).join(' ');
const [question, reply] = [prose(200), prose(1500)];
const pool = poolOf(database);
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
const step = {
  inserts: () => (thread) => pool.query(INSERT, [thread, reply]),
  notifyingInserts: () => (thread) => pool.query(`${INSERT} RETURNING pg_notify('plain', thread)`, [thread, reply]),
  turns: () => turns({}),
  unsharedTurns: () => turns({ shared: false }),
}[load]();

for (let lane = 0; lane < lanes; lane++) {
  void (async () => {
    for (let index = 0; ; index++) {
      await step(`${process.pid}-${lane}-${Math.floor(index / TURNS_PER_CONVERSATION)}`);
      counts.steps++;
    }
  })();
}

process.send('started');
for (;;) {
  await once(process, 'message');
  const { user, system } = process.cpuUsage();
  process.send({ ...counts, cpuMs: (user + system) / 1000 });
}
