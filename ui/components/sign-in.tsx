import { useEffect, useRef } from 'preact/hooks';
import { hasToken, setToken } from '../weir/client.ts';

export function SignIn({ refusal, onToken }: { refusal: Error; onToken(): void }) {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => input.current?.focus(), []);

  function submit(event: Event): void {
    event.preventDefault();
    setToken(input.current?.value.trim() ?? '');
    onToken();
  }

  return (
    <main>
      <form class="card sign-in" onSubmit={submit}>
        <img src="icon.svg" alt="" width="36" height="36" />
        <h1>Weir needs a token</h1>
        <p class="muted">Any token that may read will do. It is kept until this tab closes.</p>
        <input
          ref={input}
          type="password"
          aria-label="Token"
          placeholder="Token"
          autocomplete="off"
          pattern="[ -~]+"
          required
        />
        {hasToken() && (
          <p class="bad" role="alert">
            {refusal.message}
          </p>
        )}
        <button type="submit" class="primary">
          Sign in
        </button>
      </form>
    </main>
  );
}
