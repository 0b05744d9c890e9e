// npm run api: rewrites the report of the public API.
import { extractApi, reportPath } from './api/extract.mjs';
import { build } from './build/index.mjs';
import { write } from './build/step.mjs';
import { main, say } from './lib/commands.mjs';

await main(async () => {
  await build({ dev: true });
  const { report, undocumented } = extractApi();
  write(reportPath, report);
  for (const line of undocumented) say(line);
  say(`wrote ${reportPath}`);
});
