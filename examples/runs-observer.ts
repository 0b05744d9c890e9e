// Follows a thread of runs-server.ts from another process. It only reads.
//
//   npx tsx examples/runs-observer.ts ./data trip

import { ThreadStore } from 'turnflow';
import { fileStorage } from 'turnflow/fs';

const [folder = 'data', thread = 'trip'] = process.argv.slice(2);
const store = new ThreadStore({ storage: fileStorage(folder) });
process.once('SIGINT', () => store.close());

for await (const { role, content } of store.watch(thread, { fromStart: true })) console.log(`${role}: ${content}`);
