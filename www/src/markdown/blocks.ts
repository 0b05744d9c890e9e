/** A Markdown text cut into top-level blocks, each of which renders the same alone as in the whole. */
export interface Blocks {
  /** Finished blocks, grouped so that a long text costs one element per section and not per block. */
  readonly sections: readonly Section[];
  /** The length of the text that is in `sections`. What follows may still change. */
  readonly end: number;
}

export type Section = readonly string[];

export const noBlocks: Blocks = { sections: [], end: 0 };

/** A section takes blocks until it has this many characters. */
const SECTION_CHARS = 800;
/** A line this long is past the longest list marker, so it is known to be a list item or not. */
const DECIDED_CHARS = 11;

const LIST_ITEM = /^ {0,3}([-*+]|\d{1,9}[.)])(\s|$)/;
/** A fence that is indented further is inside something else, and so are all its lines. */
const FENCE = /^( {0,3}|[-*+] |\d[.)] )(`{3,}(?!.*`)|~{3,})(.*)/;

/** Extends `previous` to `text`. While the text only grows, finished blocks are not read again. */
export function splitBlocks(text: string, previous: Blocks = noBlocks): Blocks {
  if (!text.endsWith(previous.sections.at(-1)?.at(-1) ?? '', previous.end)) return splitBlocks(text);

  let { sections, end } = previous;
  for (const boundary of boundaries(text, end)) {
    // A plain slice would keep this whole version of the text alive, and each delivery brings a new one.
    const block = structuredClone(text.slice(end, boundary));
    const last = sections.at(-1);
    sections =
      last && last.join('').length < SECTION_CHARS ? sections.with(-1, [...last, block]) : [...sections, [block]];
    end = boundary;
  }
  return end === previous.end ? previous : { sections, end };
}

/** Where blocks begin: at an unindented line after a blank one, outside a code fence and a list. */
function* boundaries(text: string, from: number): Generator<number> {
  let fence: { marker: string; indent: number } | undefined;
  let inList = false;
  let afterBlank = false;

  for (let start = from; start < text.length; ) {
    const newline = text.indexOf('\n', start);
    const next = newline < 0 ? text.length : newline + 1;
    const line = text.slice(start, next);
    if (newline < 0 && line.length < DECIDED_CHARS) return;

    const [, prefix = '', marker, info = ''] = FENCE.exec(line) ?? [];
    if (fence) {
      // Whether a line further left ends an indented fence takes a full parser to tell. One block is always right.
      if (/\S/.test(line.slice(0, fence.indent))) return;
      if (marker?.startsWith(fence.marker) && !(prefix + info).trim()) fence = undefined;
    } else {
      const isItem = LIST_ITEM.test(line);
      if (afterBlank && /^\S/.test(line) && !(inList && isItem)) {
        yield start;
        inList = false;
      }
      inList ||= isItem;
      if (marker) fence = { marker, indent: prefix.length };
      afterBlank = /^[ \t\r\n]*$/.test(line);
    }
    start = next;
  }
}
