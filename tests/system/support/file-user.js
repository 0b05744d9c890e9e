// A process that makes one kind of use of a folder, and can be made to stall in the middle of it.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const { folder, action, stallAt, leaseMs, id } = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

/** Holds the first call of a method that `matches` until the parent sends a message. */
function stall(object, method, matches) {
  const original = object[method];
  object[method] = async function (...args) {
    if (matches(...args)) {
      object[method] = original;
      syncBuiltinESMExports();
      process.send('stalled');
      await new Promise((resolve) => process.once('message', resolve));
    }
    return original.apply(this, args);
  };
  syncBuiltinESMExports();
}

const handle = await fs.promises.open(new URL(import.meta.url));
await handle.close();
if (stallAt === 'write') stall(Object.getPrototypeOf(handle), 'write', () => true);
if (stallAt === 'open') stall(fs.promises, 'open', (path) => path.endsWith('value'));
if (stallAt === 'rename') stall(fs.promises, 'rename', (_, to) => to.endsWith('value'));

const { fileStorage } = await import('turnflow/fs');
const storage = fileStorage(folder, { leaseMs });
const times = async (count, step) => {
  for (let index = 0; index < count; index++) await step(index);
};
const actions = {
  append: () => storage.append('value', 'late'),
  put: async () => storage.put('value', 'late', { ifVersion: (await storage.getVersioned('value')).version }),
  lock: () => storage.lock('a'),
  appendMany: () => times(40, (index) => storage.append('value', `${`${id}.${index} `.repeat(2000)}\n`)),
  countOnCondition: () =>
    times(15, async function add() {
      const { body, version } = await storage.getVersioned('value');
      await storage
        .put('value', `${+body + 1}`, { ifVersion: version })
        .catch((error) => (error.code === 'conflict' ? add() : Promise.reject(error)));
    }),
  countUnderLock: () =>
    times(15, async () => {
      const lease = await storage.lock('a');
      await storage.put('value', `${+(await storage.get('value')) + 1}`);
      await lease.release();
    }),
};
process.send(
  await actions[action]().then(
    () => 'done',
    (error) => error.code,
  ),
);
