import type { ComponentChildren } from 'preact';

interface NoticeProps {
  title: string;
  tone?: 'plain' | 'failure';
  children?: ComponentChildren;
}

/** Shown in place of an answer. */
export function Notice({ title, tone = 'plain', children }: NoticeProps) {
  return (
    <div class={`card notice ${tone}`} role={tone === 'failure' ? 'alert' : 'status'}>
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Failure({ error, onRetry }: { error: Error; onRetry(): void }) {
  return (
    <div class="banner failure" role="alert">
      <span>{error.message}</span>
      <button type="button" onClick={onRetry}>
        Try again
      </button>
    </div>
  );
}

export function Loading() {
  return (
    <div class="card notice loading" role="status">
      Loading…
    </div>
  );
}
