// An agent built on the protocol's SDK, on stdio. A prompt's last line says what it does.
// Its arguments are the capabilities that it has: resume, load, close, image, and future for an unknown version.

import { Readable, Writable } from 'node:stream';
import { agent, ndJsonStream, PROTOCOL_VERSION, RequestError } from '@agentclientprotocol/sdk';

const has = (name) => process.argv.includes(name);
const calls = [];
const onCancel = new Map();
let sessions = 0;
let answerIgnored;

const say = (client, sessionId, text, sessionUpdate = 'agent_message_chunk') =>
  client.notify('session/update', { sessionId, update: { sessionUpdate, content: { type: 'text', text } } });

async function prompt({ params: { sessionId, prompt }, client }) {
  const write = (text, kind) => say(client, sessionId, text, kind);
  const update = (update) => client.notify('session/update', { sessionId, update });
  const cancelled = new Promise((resolve) => onCancel.set(sessionId, resolve));
  const { text } = prompt[0];
  await answerIgnored?.();

  if (text === 'calls') await write(JSON.stringify(calls));
  else if (text === 'stream') {
    for (const unit of 'Let me think') await write(unit, 'agent_thought_chunk');
    for (const unit of 'Hi 👋🏽 '.repeat(50).split('')) await write(unit);
    await update({ sessionUpdate: 'tool_call', toolCallId: 'c', title: 'Read the file' });
    for (const unit of 'Done') await write(unit);
  } else if (text === 'wait') {
    await write('Working');
    await cancelled;
    await write(', stopped');
    return { stopReason: 'cancelled' };
  } else if (text === 'ignore cancel') {
    await write('Working');
    await new Promise((resolve) => {
      answerIgnored = () => write('Late').then(resolve);
    });
  } else if (text === 'ask') {
    for (const word of ['May', ' I', '?']) await write(word);
    const options = ['allow_once', 'reject_always', 'reject_once'].map((kind) => ({
      kind,
      name: kind,
      optionId: kind,
    }));
    const request = { sessionId, toolCall: { toolCallId: 'c' }, options };
    const { outcome } = await client.request('session/request_permission', request);
    await write(` ${outcome.optionId ?? outcome.outcome}`);
  } else if (text === 'read') {
    await write((await client.request('fs/read_text_file', { sessionId, path: '/notes.txt' })).content);
  } else if (text === 'crash') {
    for (const word of ['Hello', ' wor', 'ld']) await write(word);
    process.stderr.write('out of memory\n', () => process.exit(3));
    await cancelled;
  } else if (text === 'fail') throw new RequestError(-32000, 'rate limited');
  else await write(`You said: ${prompt.map((block) => block.text ?? `<${block.type}>`).join(' ')}`);
  return { stopReason: 'end_turn' };
}

const app = agent({ name: 'test-agent' });
const logged = (handler) => (context) => {
  calls.push([context.method, context.params.sessionId].filter(Boolean).join(' '));
  return handler(context);
};
const handlers = {
  initialize: () => ({
    protocolVersion: has('future') ? 99 : PROTOCOL_VERSION,
    agentCapabilities: {
      loadSession: has('load'),
      promptCapabilities: { image: has('image') },
      sessionCapabilities: { resume: has('resume') ? {} : null, close: has('close') ? {} : null },
    },
  }),
  authenticate: () => ({}),
  'session/new': () => ({ sessionId: `s${++sessions}` }),
  'session/resume': () => ({}),
  'session/load': ({ client, params }) => say(client, params.sessionId, 'An old reply'),
  'session/close': () => ({}),
  async 'session/set_mode'({ client, params: { sessionId, modeId } }) {
    const update = { sessionUpdate: 'current_mode_update', currentModeId: modeId };
    await client.notify('session/update', { sessionId, update });
  },
  'session/prompt': prompt,
};
for (const [method, handler] of Object.entries(handlers)) app.onRequest(method, logged(handler));
app.onNotification(
  'session/cancel',
  logged(({ params }) => onCancel.get(params.sessionId)?.()),
);
app.connect(ndJsonStream(Writable.toWeb(process.stdout), Readable.toWeb(process.stdin)));
