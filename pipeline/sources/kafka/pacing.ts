import { pause } from '../../../values/backoff.ts';

export interface Chore {
  every: number;
  step(): Promise<void>;
  until?(): boolean;
}

/** Repeats each chore at its own pace, and ends them all as soon as one fails or is done, or `signal` aborts. */
export async function repeatTogether(signal: AbortSignal, chores: Chore[]): Promise<void> {
  if (signal.aborted) return;
  const over = new AbortController();
  const end = () => over.abort();
  signal.addEventListener('abort', end);
  try {
    await Promise.race(chores.map((chore) => repeat(chore, over.signal)));
  } finally {
    signal.removeEventListener('abort', end);
    end();
  }
}

async function repeat({ every, step, until }: Chore, signal: AbortSignal): Promise<void> {
  while (!until?.()) {
    await pause(every, signal);
    if (signal.aborted) return;
    await step();
  }
}
