/** A function that hands an error to `onError`, or to the host without one. It never throws. */
export function reporter(onError: ((error: unknown) => void) | undefined): (error: unknown) => void {
  const toHost = (error: unknown): void => (globalThis.reportError ?? console.error)(error);
  return (error) => void new Promise((resolve) => resolve((onError ?? toHost)(error))).catch(toHost);
}
