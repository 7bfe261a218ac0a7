import { formatMoment } from '../format/time.ts';
import type { DatasetStatus } from '../weir/replies.ts';
import { DeadLetters, Partitions, RunningTasks, Sources } from './panels.tsx';
import { Summary } from './summary.tsx';
import { Tiers } from './tiers.tsx';

export function PipelinePage({ dataset }: { dataset: DatasetStatus }) {
  return (
    <>
      {dataset.warnings.map((warning) => (
        <p key={warning} class="banner warning" role="status">
          {warning}
        </p>
      ))}
      <Summary dataset={dataset} />
      <div class="side-by-side">
        <Sources dataset={dataset} />
        {dataset.kafka && <Partitions kafka={dataset.kafka} />}
        <RunningTasks />
      </div>
      <Tiers tiers={dataset.tiers} />
      <DeadLetters dataset={dataset} />
      {dataset.notices.length > 0 && (
        <section class="card" aria-label="Notices">
          <header>
            <h2>Notices</h2>
          </header>
          {dataset.notices.toReversed().map(({ at, message }) => (
            <p key={at + message} class="logged">
              <span class="muted">{formatMoment(Date.parse(at))}</span> {message}
            </p>
          ))}
        </section>
      )}
    </>
  );
}
