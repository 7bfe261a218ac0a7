import { Failure, Loading } from '../components/notice.tsx';
import { SECOND } from '../format/time.ts';
import { useRequest } from '../state/use-request.ts';
import type { ViewProps } from '../state/view.ts';
import type { DatasetStatus } from '../weir/replies.ts';
import { FilterBox } from './controls/filter-box.tsx';
import { Toolbar } from './controls/toolbar.tsx';
import { loadAnswer } from './model/answer.ts';
import { type Field, loadFields } from './model/fields.ts';
import { mistakeIn } from './model/lucene.ts';
import { questionOf } from './model/question.ts';
import { Results } from './results/results.tsx';
import { NoRecords, Unanswered } from './results/unanswered.tsx';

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
