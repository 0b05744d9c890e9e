export { type MemoryStorage, type MemoryStorageOptions, memoryStorage } from '../storage/memory.js';
export type * from '../storage/types.js';
export { DamagedLineError } from './reader.js';
export { ThreadStore } from './store.js';
export type * from './types.js';
