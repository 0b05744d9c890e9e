import type { RequestId } from './types.js';

/** Holds the current id of one `run`, or of an instance outside any. */
export interface Scope {
  id: RequestId | undefined;
}

/** The innermost scope of each instance, by its outermost. */
type Scopes = ReadonlyMap<Scope, Scope>;

/** What is used of `AsyncLocalStorage`. */
interface Context {
  getStore(): Scopes | undefined;
  run<T>(scopes: Scopes, callback: () => T): T;
}

type AsyncHooks = { AsyncLocalStorage?: new () => Context };

/** All instances share one, since Node 20 keeps each for ever and visits each at every promise. */
let context: Context | undefined;

/** Runs `callback` with `scope` in the place of `outermost`. */
export function enter<T>(outermost: Scope, scope: Scope, callback: () => T): T {
  context ??= asyncContext() ?? syncContext();
  return context.run(new Map(context.getStore()).set(outermost, scope), callback);
}

/** The scope that the running code is in. */
export function innermost(outermost: Scope): Scope {
  return context?.getStore()?.get(outermost) ?? outermost;
}

/** Finds `AsyncLocalStorage` without an import, which a bundler would try to resolve. */
function asyncContext(): Context | undefined {
  const host = globalThis as AsyncHooks & { process?: { getBuiltinModule?(id: string): AsyncHooks | undefined } };
  const Storage = host.AsyncLocalStorage ?? host.process?.getBuiltinModule?.('node:async_hooks')?.AsyncLocalStorage;
  return Storage && new Storage();
}

/** Ends at the first `await`: to last longer would show one request's id to another. */
function syncContext(): Context {
  let current: Scopes | undefined;
  return {
    getStore: () => current,
    run(scopes, callback) {
      const outer = current;
      current = scopes;
      try {
        return callback();
      } finally {
        current = outer;
      }
    },
  };
}
