// What the fit, the benchmark and the tests all mean by a page, and how markup becomes text.

/** Cuts a text into pages of 2,000 characters, or 1,000 of Chinese, Japanese or Korean. */
export function pagesOf(text) {
  const pages = [];
  let start = 0;
  let filled = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    filled += unit >= 0x3000 && unit < 0xd800 ? 2 : 1;
    const halfAPair = unit >= 0xd800 && unit < 0xdc00;
    if (filled < 2000 || halfAPair) continue;
    pages.push(text.slice(start, at + 1));
    start = at + 1;
    filled = 0;
  }
  return pages;
}

/** A page that says one paragraph over and over. */
export function repeated(paragraph, separator = ' ') {
  return pagesOf((paragraph + separator).repeat(2000 / paragraph.length + 1))[0];
}

/** At most `count` of the items, evenly spread. */
export function spread(items, count) {
  if (items.length <= count) return items;
  return Array.from({ length: count }, (_, i) => items[Math.floor((i * items.length) / count)]);
}

const ENTITIES = { lt: '<', gt: '>', amp: '&', quot: '"', nbsp: '\u00a0' };

/** The paragraphs of an HTML or Mallard document, as plain text. */
export function paragraphsOf(markup) {
  return Array.from(markup.matchAll(/<(?:p\b[^>]*|div class="para")>(.*?)<\/(?:p|div)>/gs), ([, inner]) =>
    inner
      .replace(/<[^>]*>/g, '')
      .replace(/&#(x?\w+);/g, (_, code) => String.fromCodePoint(Number(`0${code}`)))
      .replace(/&(\w+);/g, (entity, name) => ENTITIES[name] ?? entity)
      .replace(/[ \t\r\n]+/g, ' ')
      .trim(),
  ).filter(Boolean);
}
