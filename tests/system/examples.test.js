import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { readEvents } from 'turnflow/sse';
import { root } from '../../scripts/lib/paths.mjs';
import { newFolder } from '../js/support/folders.js';
import { collect } from '../js/support/sources.js';
import { startProviders } from './support/providers.js';

/** Starts an example with `env` as its whole environment, so that it cannot find a real key or address. */
function start(t, file, { args = [], env = {} } = {}) {
  const options = { cwd: root, env, stdio: ['pipe', 'pipe', 'inherit'] };
  const child = spawn(process.execPath, ['--import', 'tsx', `examples/${file}`, ...args], options);
  t.after(() => child.kill());
  const exited = once(child, 'exit');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    type: (text) => child.stdin.write(text),
    line: async () => (await lines.next()).value,
    /** Ends its input, or sends `signal`, and gives what else it prints before it exits by itself. */
    async rest(signal) {
      if (signal) child.kill(signal);
      else child.stdin.end();
      const rest = await collect(lines);
      assert.deepEqual(await exited, [0, null]);
      return rest;
    },
  };
}

async function providers(t) {
  const started = await startProviders();
  t.after(started.close);
  return started;
}

for (const [file, roles, systemOf] of [
  ['openai-tools.ts', ['system', 'user', 'assistant', 'tool', 'tool'], ({ messages }) => messages[0].content],
  ['anthropic-tools.ts', ['user', 'assistant', 'user'], ({ system }) => system],
]) {
  test(`${file} calls its tool twice, and prints the answer`, async (t) => {
    const { env, requests } = await providers(t);
    const example = start(t, file, { env });
    example.type('Oslo or Lima?\n');
    assert.deepEqual(await example.rest(), ['18 °C and sunny in Oslo; 18 °C and sunny in Lima']);
    assert.equal(requests.length, 2);
    assert.deepEqual(
      requests[1].messages.map(({ role }) => role),
      roles,
    );
    assert.equal(systemOf(requests[1]), 'You are a travel assistant.');
  });
}

test('team-bot.ts stops on request, and answers those who wrote meanwhile in one reply', async (t) => {
  const bot = start(t, 'team-bot.ts', { args: [process.execPath, 'tests/system/support/acp-agent.js'] });
  bot.type('#ops alice: wait\n#ops bob: Is it up?\n#ops carol: Mine is down\n#random dave: Hi\n');
  assert.equal(await bot.line(), '#random bot: @dave You said: Hi');
  bot.type('#ops alice: /stop\n');
  const [stopped, ...batched] = await bot.rest();
  assert.equal(stopped, '#ops bot: @alice Working, stopped (cancelled)');
  assert.match(
    batched.join('\n'),
    /^#ops bot: @bob @carol You said: \[Batched: 2.*from="bob">\nIs it up.*from="carol"/s,
  );
});

test('runs-server.ts stores and resumes runs, and runs-observer.ts follows them', async (t) => {
  const { env } = await providers(t);
  const folder = newFolder();
  const observer = start(t, 'runs-observer.ts', { args: [folder, 'trip'] });
  const server = start(t, 'runs-server.ts', { args: [folder], env: { ...env, PORT: '0' } });
  const url = `http://127.0.0.1:${JSON.parse(await server.line()).port}`;
  const events = async (id, headers) => collect(readEvents(await fetch(`${url}/runs/${id}`, { headers })));
  const ask = async (body) => (await (await fetch(`${url}/threads/trip`, { method: 'POST', body })).json()).id;

  const id = await ask('Oslo or Lima');
  const all = await events(id);
  assert.equal(all.map(({ data }) => data?.text ?? '').join(''), 'Oslo or Lima');
  assert.deepEqual(all.at(-1), { type: 'run.end', status: 'completed' });
  assert.deepEqual(await events(id, { 'last-event-id': '1' }), all.slice(1));
  assert.deepEqual([await observer.line(), await observer.line()], ['user: Oslo or Lima', 'assistant: Oslo or Lima']);

  await events(await ask('Why'));
  assert.equal(await observer.line(), 'user: Why');
  assert.equal(await observer.line(), 'assistant: Oslo or Lima; Oslo or Lima; Why');
  assert.equal((await fetch(`${url}/runs/unknown`, { method: 'DELETE' })).status, 404);
  assert.deepEqual(await Promise.all([server.rest('SIGINT'), observer.rest('SIGINT')]), [[], []]);
});
