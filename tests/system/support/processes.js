import { fork } from 'node:child_process';
import { on, once } from 'node:events';

/**
 * Runs `script` of this folder in a process of its own, which finds `settings` as JSON in `process.argv[2]`.
 * It is killed when the test `t` ends.
 */
export function startProcess(t, script, settings) {
  const child = fork(new URL(script, import.meta.url), [JSON.stringify(settings)], {
    execArgv: [],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const messages = on(child, 'message');
  const closed = once(child, 'close');
  const kill = () => {
    child.kill('SIGKILL');
    return closed;
  };
  t.after(kill);
  return {
    child,
    closed,
    kill,
    /** The process's next message. */
    async next() {
      const ended = closed.then(([code]) => Promise.reject(new Error(`${script} ended with ${code}`)));
      return (await Promise.race([messages.next(), ended])).value[0];
    },
  };
}
