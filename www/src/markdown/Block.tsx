import { type ComponentProps, memo, useRef } from 'react';
import ReactMarkdown, { type Components, type ExtraProps } from 'react-markdown';
import remarkGfm from 'remark-gfm';
import { CopyButton } from '../ui/buttons';

const plugins = [remarkGfm];

function Link({ href, children }: ComponentProps<'a'>) {
  // Relative and `#` addresses would lead to this page, where the hash is a thread's id.
  if (!/^(https?:\/\/|mailto:)/i.test(href ?? '')) return <span>{children}</span>;
  return (
    <a href={href} title={href} target="_blank" rel="noreferrer">
      {children}
    </a>
  );
}

function CodeBlock({ node, children }: ComponentProps<'pre'> & ExtraProps) {
  const pre = useRef<HTMLPreElement>(null);
  const code = node?.children[0];
  const language = code?.type === 'element' && /language-(.+)/.exec(String(code.properties.className))?.[1];
  return (
    <div className="code">
      <div className="code-bar">
        <span>{language || 'text'}</span>
        <CopyButton label="Copy code" text={() => pre.current?.textContent ?? ''} />
      </div>
      <pre ref={pre}>{children}</pre>
    </div>
  );
}

const components: Components = {
  a: Link,
  // Loading an image would send its address, and whatever the model put in it, to a stranger.
  img: ({ src, alt }) => <Link href={src}>{alt ? `Image: ${alt}` : 'Image'}</Link>,
  pre: CodeBlock,
  table: ({ children }) => (
    <div className="table">
      <table>{children}</table>
    </div>
  ),
};

/** One block of Markdown, parsed again only if its source changes. HTML in it is shown as text. */
export const Block = memo(function Block({ source }: { source: string }) {
  return (
    <ReactMarkdown remarkPlugins={plugins} components={components}>
      {source}
    </ReactMarkdown>
  );
});
