// Appends and runs on one thread of a folder until it is killed. It notes each acknowledgement in a
// file, since a message to its parent could die with it.

import { appendFileSync } from 'node:fs';
import { Runs, ThreadStore } from 'turnflow';
import { fileStorage } from 'turnflow/fs';

const { folder, notes, name } = JSON.parse(process.argv[2]);
const store = new ThreadStore({ storage: fileStorage(folder) });
const message = (id, size) => ({ type: 'user', id, text: 'é😀'.repeat(size) });
const note = (entry) => appendFileSync(notes, `${JSON.stringify(entry)}\n`);
const runs = new Runs({
  store,
  ifBusy: 'wait',
  async *execute({ input: [{ id }] }) {
    for (const step of [1, 2])
      yield await new Promise((resolve) => setImmediate(resolve, message(`${id}+${step}`, 50)));
  },
});

for (let round = 0; ; round++) {
  const [appended, input] = [`${name}.${round}`, `${name}.${round}.run`];
  await store.append('t', [message(appended, round % 2 ? 50_000 : 5)]);
  note({ ids: [appended] });
  if (round === 0) process.send('writing');
  const run = await runs.start({ threadId: 't', input: [message(input, 5)] });
  note({ run: run.id });
  const { status } = await run.done;
  if (status !== 'completed') throw new Error(`${input} ended as ${status}`);
  note({ completed: run.id, ids: [input, `${input}+1`, `${input}+2`] });
}
