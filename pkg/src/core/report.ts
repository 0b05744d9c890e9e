import type { CommonOptions } from './options.js';

/** Hands `error` to `onError`, or without one to the platform. It never throws. */
export function report(onError: CommonOptions['onError'], error: unknown): void {
  try {
    const result: unknown = (onError ?? reportGlobally)(error);
    if (result instanceof Promise) result.catch(reportGlobally);
  } catch (thrown) {
    reportGlobally(thrown);
  }
}

export function reportGlobally(error: unknown): void {
  if (typeof reportError === 'function') reportError(error);
  else console.error(error);
}
