// npm run bench [-- name...]
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { build } from './build/index.mjs';
import { Failure, main } from './lib/commands.mjs';
import { root } from './lib/paths.mjs';

await main(async () => {
  const all = readdirSync(join(root, 'bench')).flatMap((file) => /^(.+)\.js$/.exec(file)?.[1] ?? []);
  const asked = process.argv.slice(2);
  const unknown = asked.find((name) => !all.includes(name));
  if (unknown) throw new Failure(`there is no benchmark "${unknown}". There are: ${all.join(', ')}`);

  await build({ dev: false });
  console.log(`Node ${process.version}, ${availableParallelism()} cores, ${cpus()[0]?.model}`);
  const failed = (asked.length > 0 ? asked : all).filter((name) => {
    console.log(`\n## ${name}\n`);
    return (
      spawnSync(process.execPath, ['--expose-gc', `bench/${name}.js`], { cwd: root, stdio: 'inherit' }).status !== 0
    );
  });
  if (failed.length > 0) throw new Failure(`these benchmarks failed: ${failed.join(', ')}`);
});
