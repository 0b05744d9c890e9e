// npm start [-- --dev] [Vite's flags, such as --port 3000]
import { spawn } from 'node:child_process';
import { build } from './build/index.mjs';
import { bin, main, run, say } from './lib/commands.mjs';
import { root } from './lib/paths.mjs';

await main(async () => {
  const dev = process.argv.includes('--dev');
  const flags = process.argv.slice(2).filter((flag) => flag !== '--dev');
  await build({ dev });
  // The demo shows its own speed, so it is served as it would be in production.
  if (!dev) {
    say('building the demo');
    run([bin('vite'), 'build', 'www', '--logLevel', 'warn']);
  }
  say('serving the demo; Ctrl-C stops it');
  const args = [dev ? 'dev' : 'preview', 'www', '--host', '127.0.0.1', ...flags];
  const server = spawn(bin('vite'), args, { cwd: root, stdio: 'inherit' });
  for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM'])) process.on(signal, () => server.kill(signal));
  server.on('exit', (code) => process.exit(code ?? 0));
});
