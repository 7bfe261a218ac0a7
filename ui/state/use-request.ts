import { useEffect, useRef, useState } from 'preact/hooks';

interface RequestState<Value> {
  /** The last value that arrived. It stays while the next is on its way, so that the page does not jump. */
  value?: Value;
  error?: Error;
  /** Whether `value` answers an earlier question. A repeat of the same question does not count. */
  stale: boolean;
  retry(): void;
}

interface RepeatOptions {
  /** Milliseconds from each outcome to the next request. */
  every?: number;
  until?(error: Error): boolean;
}

/** Loads whenever the JSON of `inputs` changes, and abandons the request before. */
export function useRequest<Value>(
  load: (signal: AbortSignal) => Promise<Value>,
  inputs: unknown[],
  { every, until }: RepeatOptions = {},
): RequestState<Value> {
  const [attempt, setAttempt] = useState(0);
  const [outcome, setOutcome] = useState<{ key?: string; value?: Value; error?: Error }>({});
  const key = JSON.stringify([inputs, attempt]);
  const latestLoad = useRef(load);
  latestLoad.current = load;

  useEffect(() => {
    const abandon = new AbortController();
    let timer: number | undefined;

    async function run(): Promise<void> {
      try {
        const value = await latestLoad.current(abandon.signal);
        if (abandon.signal.aborted) return;
        setOutcome({ key, value });
      } catch (thrown) {
        if (abandon.signal.aborted) return;
        const error = thrown instanceof Error ? thrown : new Error(String(thrown));
        setOutcome(({ value }) => ({ key, value, error }));
        if (until?.(error)) return;
      }
      repeat();
    }

    function repeat(): void {
      if (every) timer = setTimeout(() => (document.hidden ? repeat() : run()), every);
    }

    run();
    return () => {
      abandon.abort();
      clearTimeout(timer);
    };
  }, [key, every]);

  const stale = outcome.key !== key;
  return {
    value: outcome.value,
    error: stale ? undefined : outcome.error,
    stale,
    retry: () => setAttempt(attempt + 1),
  };
}
