// npm run build [-- --dev]
import { build } from './build/index.mjs';
import { main } from './lib/commands.mjs';

await main(() => build({ dev: process.argv.includes('--dev') }));
