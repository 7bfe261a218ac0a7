import { Failure, Loading, Notice } from '../components/notice.tsx';
import { ceilTo, DAY, floorTo, formatMoment, isoTime, MINUTE, SECOND } from '../format/time.ts';
import { useRequest } from '../state/use-request.ts';
import type { ViewProps } from '../state/view.ts';
import type { DatasetStatus } from '../weir/replies.ts';
import { FilterBox } from './controls/filter-box.tsx';
import { Toolbar } from './controls/toolbar.tsx';
import { type Answer, expiryIn, loadAnswer } from './model/answer.ts';
import { type Field, loadFields } from './model/fields.ts';
import { mistakeIn } from './model/lucene.ts';
import { questionOf } from './model/question.ts';
import { rangeOf, spanOf } from './model/range.ts';
import { Results } from './results/results.tsx';

const LIVE_EVERY = 5 * SECOND;
/** A record may bring a new field at any time. */
const FIELDS_EVERY = 30 * SECOND;

type ExploreProps = ViewProps & { dataset: DatasetStatus };

export function ExplorePage(props: ExploreProps) {
  const { name } = props.dataset;
  const fields = useRequest((signal) => loadFields(name, signal), [name], { every: FIELDS_EVERY });
  if (fields.value) return <Explorer {...props} fields={fields.value} />;
  return fields.error ? <Failure error={fields.error} onRetry={fields.retry} /> : <Loading />;
}

function Explorer(props: ExploreProps & { fields: Field[] }) {
  const { dataset, view, navigate, fields } = props;
  const answer = useRequest(
    (signal) => loadAnswer(questionOf(view, dataset, fields, Date.now()), signal),
    [view.from, view.to, view.step, view.unit, view.by, view.top, view.filter, view.compare],
    { every: view.live ? LIVE_EVERY : undefined },
  );

  function outcome() {
    if (answer.error) return <Unanswered {...props} error={answer.error} onRetry={answer.retry} />;
    if (!answer.value) return <Loading />;
    if (answer.value.groups.length === 0) return <NoRecords {...props} answer={answer.value} />;
    return <Results answer={answer.value} view={view} navigate={navigate} />;
  }

  return (
    <>
      <section class="controls" aria-label="Query">
        <Toolbar {...props} />
        <FilterBox
          dataset={dataset.name}
          fields={fields}
          view={view}
          mistake={mistakeIn(answer.error)}
          onApply={(filter) => (filter === view.filter ? answer.retry() : navigate({ filter }))}
        />
      </section>
      <div class="outcome" aria-busy={answer.stale}>
        {outcome()}
      </div>
    </>
  );
}

function Unanswered({ error, view, navigate, onRetry }: ViewProps & { error: Error; onRetry(): void }) {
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
function NoRecords({ answer, dataset, navigate }: ViewProps & { dataset: DatasetStatus; answer: Answer }) {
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
