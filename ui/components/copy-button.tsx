import { useEffect, useState } from 'preact/hooks';

const CONFIRMED_FOR = 1500;

export function CopyButton({ text, children }: { text(): string; children: string }) {
  const [copied, setCopied] = useState(false);
  useEffect(() => {
    if (!copied) return;
    const timer = setTimeout(() => setCopied(false), CONFIRMED_FOR);
    return () => clearTimeout(timer);
  }, [copied]);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text());
      setCopied(true);
    } catch {
      // Over plain HTTP, only localhost has a clipboard.
      prompt('Copy this:', text());
    }
  }

  return (
    <button type="button" class="quiet" aria-live="polite" onClick={copy}>
      {copied ? 'Copied' : children}
    </button>
  );
}
