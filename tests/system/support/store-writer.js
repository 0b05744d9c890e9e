// Appends numbered messages to one thread until it is killed, and reports each that was acknowledged.
import { writeSync } from 'node:fs';
import { ThreadStore } from 'turnflow';
import { openStorage } from './storages.js';

const { place, writer, count, largest } = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

const store = new ThreadStore({ storage: openStorage(place), onError() {} });
for (let index = 0; index < count; index++) {
  // A large one takes long enough to write for a kill to tear it.
  const content = '漢x'.repeat(index % 3 === 2 ? largest : 10);
  await store.append('thread', [{ role: 'user', writer, index, content }]);
  writeSync(1, '.');
}
await store.close();
process.disconnect();
