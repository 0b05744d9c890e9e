import { spawn } from 'node:child_process';
import type { SessionUpdate } from '@agentclientprotocol/sdk';
import type { Chat, Snapshot } from 'turnflow';
import { AcpClient, type AcpMessage } from 'turnflow/acp';
import { useThread } from 'turnflow/react';
import { exactly } from './expect.js';

export function Thread({ chat }: { chat: Chat<'openai-chat'> | Chat<'anthropic'> | Chat<'ai-sdk'> }) {
  exactly<Snapshot>()(useThread(chat, 'a'));
  // A component need not name the format.
  chat satisfies Chat;
}

const client = new AcpClient<AcpMessage & { ref: number }>({
  connect: () => spawn('agent', { stdio: ['pipe', 'pipe', 'inherit'] }),
  session: (thread) => ({ cwd: `/projects/${thread}` }),
  onUpdate: (update) => exactly<SessionUpdate>()(update),
  onTurnEnd: ({ turn }) => exactly<number>()(turn.anchor),
});
client.submit('a', { text: 'See', ref: 1, blocks: [{ type: 'image', mimeType: 'image/png', data: '' }] });
// @ts-expect-error An image needs its data.
client.submit('a', { text: 'See', ref: 1, blocks: [{ type: 'image' }] });
