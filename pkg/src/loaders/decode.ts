/** Undoes scripts/build/inline.mjs: a byte is one character, or one after the prefix `#` or `$`. */
export function decode(text: string, table: readonly number[]): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(text.length);
  let length = 0;
  for (let i = 0; i < text.length; i++) {
    const first = text.charCodeAt(i);
    bytes[length++] = table[first < 40 ? (first - 34) * 128 + text.charCodeAt(++i) : first] as number;
  }
  return bytes.subarray(0, length);
}
