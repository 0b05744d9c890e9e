// npm run size [-- --record]
import { build } from './build/index.mjs';
import { write } from './build/step.mjs';
import { main } from './lib/commands.mjs';
import { readJson } from './lib/paths.mjs';
import { limits, measureSizes, recordPath } from './size/measure.mjs';

await main(async () => {
  await build({ dev: false });
  const measured = await measureSizes();
  if (process.argv.includes('--record')) write(recordPath, `${JSON.stringify(measured, null, 2)}\n`);
  console.table({ 'gzipped bytes': measured, recorded: readJson(recordPath), limit: limits });
});
