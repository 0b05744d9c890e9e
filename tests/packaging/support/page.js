import { after } from 'node:test';
import { launch, open } from '../../js/support/browser.js';

const browser = await launch();
after(() => browser.close());

/** The text of the `<output>` that the page at `url` comes to show, and the errors on its way there. */
export async function outputOf(url) {
  const page = await open(browser, url);
  try {
    return { text: await page.locator('output').textContent({ timeout: 60_000 }), errors: page.errors };
  } catch (cause) {
    throw new Error(`the page showed no output: ${page.errors.join('\n')}`, { cause });
  } finally {
    await page.close();
  }
}
