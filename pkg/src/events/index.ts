export { TurnEvents } from './turn-events.js';
export type * from './types.js';
