/// <reference lib="esnext.disposable" preserve="true" />

// Where the host has no such symbol, compilers lower `using` to the registered one of that name.

/** `Symbol.dispose`. Write `[dispose]() {}` in a class. */
export const dispose: typeof Symbol.dispose = (Symbol.dispose ?? Symbol.for('Symbol.dispose')) as never;

/** `Symbol.asyncDispose`. Write `[asyncDispose]() {}` in a class. */
export const asyncDispose: typeof Symbol.asyncDispose = (Symbol.asyncDispose ??
  Symbol.for('Symbol.asyncDispose')) as never;
