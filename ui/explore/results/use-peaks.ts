import { useRequest } from '../../state/use-request.ts';
import type { Answer } from '../model/answer.ts';
import { loadPeaks, type Peaks } from '../model/peaks.ts';

/** Those of the last refresh stand in until new ones arrive, but never those of other groups or another range. */
export function usePeaks(answer: Answer): { peaks?: Peaks; error?: Error } {
  const { by, measure, filter, range, from, to } = answer.question;
  const subject = JSON.stringify([by, measure, filter, range, answer.keys]);
  const { value, error } = useRequest(
    async (signal) => ({ subject, peaks: await loadPeaks(answer, signal) }),
    [subject, from, to, answer.total],
  );
  return { peaks: !error && value?.subject === subject ? value.peaks : undefined, error };
}
