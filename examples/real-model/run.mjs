// npm run real-model
// Runs chat.mjs against OPENAI_BASE_URL and OPENAI_MODEL, or else against SmolLM2, served for the occasion.
import { Failure, main, say } from '../../scripts/lib/commands.mjs';
import { serveSmolLM2 } from './smollm2.mjs';

const converse = () => import('./chat.mjs');

await main(async () => {
  const { OPENAI_BASE_URL, OPENAI_MODEL, OPENAI_API_KEY } = process.env;
  if (OPENAI_BASE_URL) {
    if (!OPENAI_MODEL) throw new Failure('OPENAI_BASE_URL is set, so set OPENAI_MODEL to a model that it serves.');
    say(`talking to ${OPENAI_MODEL} at ${OPENAI_BASE_URL}`);
    // The client insists on a key, though local servers need none.
    process.env.OPENAI_API_KEY = OPENAI_API_KEY || 'none';
    return converse();
  }

  const server = await serveSmolLM2();
  try {
    Object.assign(process.env, { OPENAI_BASE_URL: server.url, OPENAI_MODEL: 'smollm2', OPENAI_API_KEY: 'none' });
    await converse();
  } finally {
    await server.stop();
  }
});
