export { Batcher } from './batcher.js';
export { packMessages } from './pack.js';
export type * from './types.js';
