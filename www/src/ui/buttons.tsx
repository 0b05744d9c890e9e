import { Check, Copy, type LucideIcon } from 'lucide-react';
import { type ComponentProps, useState } from 'react';
import { report } from '../notice';

type IconButtonProps = { icon: LucideIcon; label: string } & ComponentProps<'button'>;

export function IconButton({ icon: Icon, label, className = '', ...props }: IconButtonProps) {
  return (
    <button type="button" className={`icon-button ${className}`} aria-label={label} title={label} {...props}>
      <Icon aria-hidden />
    </button>
  );
}

export function CopyButton({ label, text }: { label: string; text: () => string }) {
  const [copied, setCopied] = useState(false);
  async function copy() {
    await navigator.clipboard.writeText(text());
    setCopied(true);
    setTimeout(() => setCopied(false), 1500);
  }
  return (
    <IconButton icon={copied ? Check : Copy} label={copied ? 'Copied' : label} onClick={() => copy().catch(report)} />
  );
}
