export { type MemoryStorage, type MemoryStorageOptions, memoryStorage } from '../storage/memory.js';
export type * from '../storage/types.js';
