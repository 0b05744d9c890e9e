import { defineConfig } from 'vite';

export default defineConfig({
  root: import.meta.dirname,
  base: './',
  server: { host: '127.0.0.1' },
  preview: { host: '127.0.0.1' },
  build: {
    // React, the Markdown parser and the inlined wasm are all needed for the first screen.
    chunkSizeWarningLimit: 1000,
    // The icons say 'use client', which means nothing without server components.
    rolldownOptions: { checks: { moduleLevelDirective: false } },
  },
});
