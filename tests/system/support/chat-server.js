// One of several servers of a chat.
import { setTimeout as pause } from 'node:timers/promises';
import { createChat } from 'turnflow';
import { witness } from '../../js/support/witness.js';
import { openStorage } from './storages.js';

const { place } = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

/** Set while the next turn is to hang, and called when it does. */
let onHang;
const think = () => (onHang ? new Promise(() => onHang(true)) : pause(Math.random() * 40));

const chat = createChat({
  format: 'openai-chat',
  storage: openStorage(place),
  onError() {},
  agent: witness(process.pid, think),
});

const commands = {
  send: (thread, id) => chat.send(thread, { id, text: id }).then(() => true),
  hang: () => new Promise((resolve) => (onHang = resolve)),
  load: (thread) => chat.load(thread),
};

process.on('message', ({ call, command, args }) => {
  commands[command](...args).then(
    (result) => process.send({ call, result }),
    (error) => process.send({ call, error: `${error.code}: ${error.message}` }),
  );
});
process.send('ready');
