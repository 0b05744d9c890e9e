import { memo, type ReactNode, useEffect, useRef, useState } from 'react';
import remend from 'remend';
import { useNearScreen } from '../ui/useNearScreen';
import { Block } from './Block';
import { noBlocks, type Section, splitBlocks } from './blocks';

/** Sections are grouped again, so that the browser can skip most of a very long reply as a few elements. */
const CHAPTER_SECTIONS = 16;
/** About a screenful. */
const EAGER_SECTIONS = 2;

/** Markdown whose cost per delivery depends neither on its length nor on how fast it grows. */
export const Markdown = memo(function Markdown({ text, live }: { text: string; live: boolean }) {
  const shown = useRef(noBlocks);
  const blocks = splitBlocks(text, shown.current);
  useEffect(() => {
    shown.current = blocks;
  });

  const { sections, end } = blocks;
  // Closing the marks that are still open keeps `**` from showing until its other half arrives.
  const last = live ? remend(text.slice(end), { katex: false, htmlTags: false }) : text.slice(end);
  const all = [...sections.slice(0, -1), [...(sections.at(-1) ?? []), last]];

  const chapters: ReactNode[] = [];
  for (let start = 0; start < all.length; start += CHAPTER_SECTIONS) {
    const after = Math.min(CHAPTER_SECTIONS, Math.max(0, all.length - start - CHAPTER_SECTIONS));
    chapters.push(<Chapter key={start} sections={all.slice(start, start + CHAPTER_SECTIONS)} after={after} />);
  }
  return <div className="markdown">{chapters}</div>;
});

/** `after` is the number of sections that follow it, up to a chapter's worth. */
const Chapter = memo(
  function Chapter({ sections, after }: { sections: Section[]; after: number }) {
    const eagerFrom = sections.length + after - EAGER_SECTIONS;
    return (
      <Deferred className="chapter" eager={after < CHAPTER_SECTIONS} text={() => sections.flat().join('')}>
        {sections.map((section, index) => (
          // biome-ignore lint/suspicious/noArrayIndexKey: sections are only ever appended
          <SectionView key={index} section={section} eager={index >= eagerFrom} />
        ))}
      </Deferred>
    );
  },
  (before, now) => before.after === now.after && before.sections.at(-1) === now.sections.at(-1),
);

const SectionView = memo(function SectionView({ section, eager }: { section: Section; eager: boolean }) {
  return (
    <Deferred className="section" eager={eager} text={() => section.join('')}>
      {section.map((source, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: blocks are only ever appended
        <Block key={index} source={source} />
      ))}
    </Deferred>
  );
});

interface DeferredProps {
  className: string;
  eager: boolean;
  text(): string;
  children: ReactNode;
}

/** What arrives already far above the end stays plain text until someone scrolls near it. */
function Deferred({ className, eager, text, children }: DeferredProps) {
  const [parsed, setParsed] = useState(eager);
  const ref = useNearScreen<HTMLDivElement>(() => setParsed(true));
  if (parsed || eager) return <div className={className}>{children}</div>;
  return (
    <div ref={ref} className={`${className} plain`}>
      {text()}
    </div>
  );
}
