import { existsSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { root } from '../../../scripts/lib/paths.mjs';
import { ensureChromium, quietFlags } from '../../../scripts/setup/chromium.mjs';

const contentTypes = {
  '.css': 'text/css',
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.json': 'application/json',
  '.mjs': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
  '.wasm': 'application/wasm',
};

/** Starts a headless Chromium that can reach loopback only. `options` go to Playwright. */
export function launch({ args = [], ...options } = {}) {
  return chromium.launch({ executablePath: ensureChromium(), args: [...quietFlags, ...args], ...options });
}

/**
 * Bundles a module for the browser, and gives its code. `entry` is a path, a file URL, or
 * `{ contents }` with source text, which may be TSX. `options` go to esbuild.
 */
export async function bundle(entry, options) {
  const input = entry.contents
    ? { stdin: { resolveDir: root, loader: 'tsx', ...entry } }
    : { entryPoints: [entry instanceof URL ? fileURLToPath(entry) : entry] };
  const { outputFiles } = await build({
    ...input,
    bundle: true,
    format: 'esm',
    jsx: 'automatic',
    define: { 'process.env.NODE_ENV': '"production"' },
    write: false,
    ...options,
  });
  return outputFiles[0].text;
}

/**
 * Serves on a free loopback port, and gives `{ url, close }`.
 *
 * `routes` maps a path to its body or to a `(request, response)` handler. Other paths are files in
 * `folder`. `headers` go with every response.
 */
export async function serve({ routes = {}, folder, headers }) {
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://localhost');
    const body = routes[pathname] ?? readFrom(folder, pathname === '/' ? 'index.html' : pathname);
    if (typeof body === 'function') return body(request, response);
    const status = body !== undefined ? 200 : pathname === '/favicon.ico' ? 204 : 404;
    response.writeHead(status, {
      'content-type': contentTypes[extname(pathname) || '.html'] ?? 'text/plain',
      ...headers,
    });
    response.end(body);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections()),
  };
}

/** Serves a page that has a `<div id="root">` and runs the bundle of `entry`. See `bundle` and `serve`. */
export async function servePage(entry, { routes, esbuild, ...options } = {}) {
  const page =
    '<!doctype html><meta charset="utf-8"><div id="root"></div><script type="module" src="/main.js"></script>';
  return serve({ routes: { '/': page, '/main.js': await bundle(entry, esbuild), ...routes }, ...options });
}

/**
 * Opens `url` in a new page of a browser or a context. Pages of one context share storage and locks,
 * like tabs. `page.errors` collects what the page throws and what it logs as an error.
 */
export async function open(browserOrContext, url) {
  const page = await browserOrContext.newPage();
  page.errors = [];
  page.on('pageerror', (error) => page.errors.push(error.message));
  page.on('console', (message) => message.type() === 'error' && page.errors.push(message.text()));
  await page.goto(url);
  return page;
}

function readFrom(folder, path) {
  const file = folder && join(folder, path);
  return file && existsSync(file) && statSync(file).isFile() ? readFileSync(file) : undefined;
}
