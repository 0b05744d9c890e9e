// The build makes the generated bindings use these in place of the globals of the same names.

/** Wakes Rust's tasks through a promise, since Jest's fake timers replace the global. */
export function queueMicrotask(callback: () => void): void {
  void Promise.resolve().then(callback);
}

/** UTF-8 to text for hosts without the global, such as jsdom. Rust's strings are always valid. */
class Utf8Decoder {
  decode(bytes: Uint8Array = new Uint8Array()): string {
    let escaped = '';
    for (const byte of bytes) escaped += `%${byte.toString(16).padStart(2, '0')}`;
    return decodeURIComponent(escaped);
  }
}

/** Text to UTF-8 for hosts without the global. A lone surrogate becomes U+FFFD, as it does there. */
class Utf8Encoder {
  encode(text: string): Uint8Array {
    const escaped = encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\ufffd'));
    const bytes = escaped.match(/%..|./g) ?? [];
    return Uint8Array.from(bytes, (byte) =>
      byte.length > 1 ? Number.parseInt(byte.slice(1), 16) : byte.charCodeAt(0),
    );
  }
}

export const TextDecoder = globalThis.TextDecoder ?? Utf8Decoder;
export const TextEncoder = globalThis.TextEncoder ?? Utf8Encoder;
