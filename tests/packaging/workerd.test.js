import assert from 'node:assert/strict';
import { test } from 'node:test';
import { build } from 'esbuild';
import { expected, node22, project, requireTool } from './support/project.js';

test('a Cloudflare Worker runs a turn in each of two requests', async () => {
  const app = await project('worker');
  // Wrangler's settings: these conditions, and a .wasm import kept as a module of its own.
  await build({
    absWorkingDir: app.folder,
    entryPoints: ['worker.js'],
    outdir: 'out',
    bundle: true,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser'],
    loader: { '.wasm': 'copy' },
  });
  assert.equal(await app.exec([node22, 'serve.js', requireTool.resolve('miniflare')]), `${expected}\n${expected}\n`);
});
