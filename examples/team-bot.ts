// A team-chat bot in front of an Agent Client Protocol agent. Each channel has a session, and what
// people write while the agent works reaches it as one prompt.
//
//   npx tsx examples/team-bot.ts <the agent's command>
//
// The terminal stands in for the chat service. Type `#general alice: hello`, or `#general alice: /stop`.

import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { AcpClient } from 'turnflow/acp';

const [command, ...args] = process.argv.slice(2);
if (!command) throw new Error("usage: team-bot.ts <the agent's command>");

const bot = new AcpClient({
  connect: () => spawn(command, args),
  session: { cwd: process.cwd() },
  onUpdate(update, { thread }) {
    if (update.sessionUpdate === 'tool_call') console.log(`${thread} bot is working: ${update.title}`);
  },
  onTurnEnd({ thread, turn, status, text }) {
    const mentions = new Set(turn.messages.map(({ senderName }) => `@${senderName}`));
    console.log(`${thread} bot: ${[...mentions].join(' ')} ${text}${status === 'completed' ? '' : ` (${status})`}`);
  },
});

for await (const line of createInterface({ input: process.stdin })) {
  const [, channel, senderName, text] = /^(#\S+) (\S+): (.+)/.exec(line) ?? [];
  if (!channel || !text) console.error('Write: #channel name: text');
  else if (text === '/stop') bot.cancel(channel);
  else await bot.submit(channel, { text, senderName });
}
await bot.idle();
await bot.close();
