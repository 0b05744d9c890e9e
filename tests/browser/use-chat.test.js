import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createUIMessageStream, pipeUIMessageStreamToResponse } from 'ai';
import { launch, open, servePage } from '../js/support/browser.js';

const DELTAS = 2000;

function route(_, response) {
  const stream = createUIMessageStream({
    execute({ writer }) {
      writer.write({ type: 'text-start', id: 't' });
      for (const delta of ['**Hello** ', ...'x'.repeat(DELTAS)]) writer.write({ type: 'text-delta', id: 't', delta });
      writer.write({ type: 'text-end', id: 't' });
    },
  });
  pipeUIMessageStreamToResponse({ response, stream });
}

const contents = `
  import { createRoot } from 'react-dom/client';
  import Page from './examples/use-chat.tsx';
  createRoot(root).render(<Page />);`;

for (const [version, alias] of Object.entries({ 6: { '@ai-sdk/react': 'ai-react-v6', ai: 'ai-v6' }, 7: {} })) {
  test(`the useChat example shows a whole reply with AI SDK ${version}`, async (t) => {
    const server = await servePage({ contents }, { esbuild: { alias }, routes: { '/api/chat': route } });
    t.after(server.close);
    const browser = await launch();
    t.after(() => browser.close());
    const page = await open(browser, server.url);
    await page.fill('input', 'Hi');
    await page.keyboard.press('Enter');
    await page.getByText(`Hello ${'x'.repeat(DELTAS)}`).waitFor();
    assert.deepEqual(await page.locator('.user, .assistant strong').allTextContents(), ['Hi', 'Hello']);
    assert.deepEqual(page.errors, []);
  });
}
