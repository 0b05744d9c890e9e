export { chatFormat } from '../formats/chats.js';
export { type Chat, createChat } from './chat.js';
export type * from './format.js';
export type * from './telemetry.js';
export type * from './types.js';
export type * from './view.js';
