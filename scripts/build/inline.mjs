/** Characters that no minifier escapes in a string: `(` to `~`, less the backslash. */
const digits = Array.from({ length: 87 }, (_, i) => 40 + i).filter((digit) => digit !== '\\'.charCodeAt(0));

/** 256 codes and two to spare: a digit alone, or after `#` or `$`. `index` is how the decoder reads one. */
const codes = ['', '#', '$'].flatMap((prefix, page) =>
  digits.map((digit) => ({ text: prefix + String.fromCharCode(digit), index: page * 128 + digit })),
);

/**
 * The source of a module that holds `bytes` as text, for pkg/src/loaders/decode.ts.
 *
 * Base64 spells a run of bytes in one of three ways, by its offset, and so gzips a quarter larger
 * than the binary. Here a byte always has the same code, and the commonest have the short ones.
 *
 * @param {Uint8Array} bytes
 */
export function inlineModule(bytes) {
  const counts = Array(256).fill(0);
  for (const byte of bytes) counts[byte]++;
  const commonestFirst = [...counts.keys()].sort((a, b) => counts[b] - counts[a]);

  const table = Array(3 * 128).fill(0);
  const textOf = Array(256);
  codes.forEach(({ text, index }, rank) => {
    const byte = commonestFirst[rank];
    if (byte === undefined) return;
    table[index] = byte;
    textOf[byte] = text;
  });
  const text = Array.from(bytes, (byte) => textOf[byte]).join('');
  return `export const table = [${table}];\nexport const inlinedWasm = '${text}';\n`;
}
