import { Notice } from '../../components/notice.tsx';
import { ceilTo, DAY, floorTo, formatMoment, isoTime, MINUTE } from '../../format/time.ts';
import type { ViewProps } from '../../state/view.ts';
import type { DatasetStatus } from '../../weir/replies.ts';
import { type Answer, expiryIn } from '../model/answer.ts';
import { mistakeIn } from '../model/lucene.ts';
import { rangeOf, spanOf } from '../model/range.ts';

export function Unanswered({ error, view, navigate, onRetry }: ViewProps & { error: Error; onRetry(): void }) {
  if (mistakeIn(error)) return <Notice title="The filter has a mistake">It is marked above.</Notice>;
  const expiry = expiryIn(error);
  if (!expiry) {
    return (
      <Notice title="Weir could not answer" tone="failure">
        <p>{error.message}</p>
        <button type="button" onClick={onRetry}>
          Try again
        </button>
      </Notice>
    );
  }
  const from = expiry.since;
  const to = spanOf({ from: isoTime(from), to: view.to }, Date.now()) ? view.to : 'now';
  return (
    <Notice title="These fields do not reach back that far">
      <p>{expiry.text}</p>
      <button type="button" class="primary" onClick={() => navigate({ from: isoTime(from), to })}>
        Show from {formatMoment(from)}
      </button>
    </Notice>
  );
}

/** Offers what is likeliest to help: another filter, or the time at which there are records. */
export function NoRecords({ answer, dataset, navigate }: ViewProps & { dataset: DatasetStatus; answer: Answer }) {
  const { question, provenance } = answer;
  const finest = dataset.tiers.find(({ rows }) => rows > 0);
  const [start, end] = [finest?.from, finest?.until].map((time) => Date.parse(time ?? ''));
  const to = ceilTo(end, MINUTE);
  const from = Math.max(to - DAY, floorTo(start, MINUTE));
  const isElsewhere = end < question.from || from >= question.to;
  return (
    <Notice title={question.filter ? 'No records match this filter in this range' : 'No records in this range'}>
      {provenance.warnings.map((warning) => (
        <p key={warning}>{warning}</p>
      ))}
      <div class="actions">
        {question.filter && (
          <button type="button" onClick={() => navigate({ filter: '' })}>
            Show all records
          </button>
        )}
        {isElsewhere && (
          <button type="button" class="primary" onClick={() => navigate(rangeOf({ from, to }, Infinity))}>
            Go to the newest, {formatMoment(to)}
          </button>
        )}
      </div>
    </Notice>
  );
}
