import { setTimeout as pause } from 'node:timers/promises';
import { startProcess } from './processes.js';

/** Chat servers on one storage, which can be killed and paused. A killed one is replaced. */
export async function startCluster(t, place, size) {
  const servers = await Promise.all(Array.from({ length: size }, startServer));

  async function startServer() {
    const server = startProcess(t, 'chat-server.js', { place });
    await server.next();
    const calls = new Map();
    let lastCall = 0;
    let ended = false;
    server.child.on('message', ({ call, ...answer }) => {
      calls.get(call)(answer);
      calls.delete(call);
    });
    server.closed.then(([code]) => {
      ended = true;
      if (code !== null) throw new Error(`a server ended by itself, with ${code}`);
      for (const answer of calls.values()) answer({ error: 'killed' });
    });
    const ask = (command, args) =>
      new Promise((resolve) => {
        if (ended) return resolve({ error: 'killed' });
        calls.set(++lastCall, resolve);
        server.child.send({ call: lastCall, command, args }, () => {});
      });
    return { ...server, ask };
  }

  return {
    /** Gives `{ result }` or `{ error }`. */
    ask: (index, command, ...args) => servers[index % size].ask(command, args),
    async kill(index) {
      await servers[index].kill();
      servers[index] = await startServer();
    },
    async pause(index, ms) {
      servers[index].child.kill('SIGSTOP');
      await pause(ms);
      servers[index].child.kill('SIGCONT');
    },
  };
}
