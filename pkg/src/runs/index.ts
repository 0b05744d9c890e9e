export { Runs } from './runs.js';
export type * from './types.js';
