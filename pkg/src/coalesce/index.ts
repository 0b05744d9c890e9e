export type { Source } from '../core/source.js';
export { Coalescer } from './coalescer.js';
export type { Delta, StreamFormat } from './format.js';
export { coalesceIterable } from './iterable.js';
export type { CoalesceOptions, CoalescerOptions, EventOf, PacingOptions } from './options.js';
export { coalesce } from './stream.js';
