// Memory, JavaScript and wasm, as deltas and threads are used and left. It should level off.
// Each scenario runs in a process of its own and is measured, after collection, at each tenth.
// The ratio is the memory at the end over that at the half-way point.

import { execFileSync } from 'node:child_process';
import { setImmediate as tick, setTimeout as wait } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

let wasmMemory;
WebAssembly.Instance = class extends WebAssembly.Instance {
  constructor(...args) {
    super(...args);
    wasmMemory = this.exports.memory;
  }
};
const { Batcher, Coalescer, createChat } = await import('turnflow');

const delta = { type: 'text-delta', id: '0', delta: 'word ' };
const reply = [delta, delta, { type: 'finish' }];
const chatOptions = {
  format: 'ai-sdk',
  agent: async (turn) => (await turn.messages()) && reply,
  onTurnEnd() {},
  onError() {},
};

/** Each is `[steps, set-up]`, and the set-up gives the function that takes one step. */
const scenarios = {
  '10 million deltas over 100,000 keys, one Coalescer': [
    100_000,
    () => {
      const coalescer = new Coalescer({ format: 'ai-sdk', onBatch() {} });
      return (key) => {
        for (let n = 0; n < 100; n++) coalescer.push(delta, key);
      };
    },
  ],
  '100,000 threads, one Batcher': [
    100_000,
    () => {
      const batcher = new Batcher({ onTurn() {} });
      return async (thread) => (await batcher.submit(thread, { text: 'hello', id: thread })).done;
    },
  ],
  '100,000 threads, one chat': [
    100_000,
    () => {
      const chat = createChat(chatOptions);
      return async (thread) => (await chat.send(thread, 'hello')).done;
    },
  ],
};

for (const closes of [true, false]) {
  const how = closes ? 'closed' : 'forgotten';
  scenarios[`10 million deltas over 100,000 Coalescers, ${how}`] = [
    100_000,
    () => () => {
      const coalescer = new Coalescer({ format: 'ai-sdk', onBatch: () => coalescer });
      for (let n = 0; n < 100; n++) coalescer.push(delta);
      if (closes) coalescer.close();
    },
  ];
  scenarios[`100,000 chats of one thread, ${how}`] = [
    100_000,
    () => async (thread) => {
      const chat = createChat(chatOptions);
      await (await chat.send(thread, 'hello')).done;
      if (closes) await chat.close();
    },
  ];
}

async function run([steps, setUp], scale) {
  const step = setUp();
  const samples = [];
  for (let n = 1; n <= steps * scale; n++) {
    await step(`id-${n}`);
    if (n % 100 === 0) await tick();
    if (n % ((steps * scale) / 10) > 0) continue;
    for (const ms of [600, 50, 50]) await wait(ms).then(globalThis.gc);
    samples.push([process.memoryUsage().heapUsed, wasmMemory.buffer.byteLength]);
  }
  const line = (at) => {
    const [first, half, last] = [0, 4, 9].map((tenth) => samples[tenth][at] / 1e6);
    return `${first.toFixed(1)}, ${half.toFixed(1)}, ${last.toFixed(1)} MB (ratio ${(last / half).toFixed(2)})`;
  };
  console.log(`  JavaScript ${line(0)}; wasm ${line(1)}`);
}

const [name, scale] = process.argv.slice(2);
if (name) await run(scenarios[name], Number(scale));
else {
  console.log('After a tenth, half and all of the work');
  const runs = Object.keys(scenarios).map((name) => [name, 1]);
  for (const [name, scale] of [...runs, ...runs.slice(0, 3).map(([name]) => [name, 10])]) {
    console.log(scale === 1 ? name : `${name}, ten times over`);
    execFileSync(process.execPath, ['--expose-gc', fileURLToPath(import.meta.url), name, scale], { stdio: 'inherit' });
  }
}
