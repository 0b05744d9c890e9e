import { memo, useEffect, useRef, useState } from 'react';
import remend from 'remend';
import { useNearScreen } from '../ui/useNearScreen';
import { Block } from './Block';
import { noBlocks, type Section, splitBlocks } from './blocks';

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
  const open = [...(sections.at(-1) ?? []), last];
  return (
    <div className="markdown">
      {[...sections.slice(0, -1), open].map((section, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: sections are only ever appended
        <SectionView key={index} section={section} eager={index >= sections.length - 2} />
      ))}
    </div>
  );
});

/** A section that arrives already far above the end stays plain text until someone scrolls near it. */
const SectionView = memo(function SectionView({ section, eager }: { section: Section; eager: boolean }) {
  const [parsed, setParsed] = useState(eager);
  const ref = useNearScreen<HTMLDivElement>(() => setParsed(true));
  if (!parsed && !eager) {
    return (
      <div ref={ref} className="section plain">
        {section.join('')}
      </div>
    );
  }
  return (
    <div className="section">
      {section.map((source, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: blocks are only ever appended
        <Block key={index} source={source} />
      ))}
    </div>
  );
});
