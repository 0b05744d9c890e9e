import { omitted } from './notes.js';

/**
 * The start and the end of `text`, which costs `tokens`, around a marker. It costs at most `size`
 * after `finish`, unless the marker alone is more.
 */
export function excerpt(
  text: string,
  tokens: number,
  size: number,
  count: (text: string) => number,
  finish: (excerpt: string) => string = (same) => same,
): string {
  let length = Math.floor(text.length * Math.min(1, size / Math.max(1, tokens)));
  for (;;) {
    const result = finish(cutMiddle(text, length));
    const cost = count(result);
    if (cost <= size || length === 0) return result;
    // The ends may be denser than the middle, so the result is measured rather than trusted.
    length = Math.floor(length * Math.min(0.97, size / cost));
  }
}

function cutMiddle(text: string, length: number): string {
  if (length >= text.length) return text;
  const splitsPair = (at: number): number => Number((text.codePointAt(at - 1) ?? 0) > 0xffff);
  let from = Math.ceil((length * 2) / 3);
  let to = text.length - (length - from);
  from -= splitsPair(from);
  to += splitsPair(to);
  return `${text.slice(0, from)}\n${omitted(`${to - from} characters`)}\n${text.slice(to)}`;
}
