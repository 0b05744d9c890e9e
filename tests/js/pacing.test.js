import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Coalescer } from 'turnflow';
import { fakeClock } from './support/clock.js';

/** Streams for five seconds, and gives the mean time between deliveries. Timers may fire between two tasks. */
function meanWindow({ afterDelivery = [], meanwhile = () => {} }) {
  const clock = fakeClock();
  const tasks = [];
  let deliveries = 0;
  const coalescer = new Coalescer({
    clock,
    onBatch() {
      deliveries++;
      tasks.push(...afterDelivery);
    },
  });
  for (const end = clock.now() + 5000; clock.now() < end; ) {
    coalescer.push({ type: 'text_delta', text: 'x' });
    if (tasks.length > 0) clock.block(tasks.shift());
    else meanwhile(clock);
    clock.tick(tasks.length > 0 ? 0 : 1);
  }
  return 5000 / deliveries;
}

test("others' short tasks do not drive the window to its longest", () => {
  let seed = 1;
  const meanwhile = (clock) => {
    seed = (seed * 48_271) % 0x7fffffff;
    if (seed % 4 === 0) clock.block(4);
  };
  const windowMs = meanWindow({ meanwhile });
  assert.ok(windowMs < 35, `${windowMs} ms`);
});

test('a render in short slices counts as the cost of its delivery', () => {
  const windowMs = meanWindow({ afterDelivery: [8, 8, 8, 8, 8] });
  assert.ok(windowMs > 90, `${windowMs} ms`);
});
