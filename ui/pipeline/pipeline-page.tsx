import type { ComponentChildren } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { formatMoment, SECOND } from '../format/time.ts';
import { formatCount, formatQuantity } from '../format/units.ts';
import type { DatasetStatus } from '../weir/replies.ts';
import { DeadLetters, Partitions, RunningTasks, Sources } from './panels.tsx';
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

const SAMPLES_KEPT = 60;
/** Records are committed in batches, so the rate between two samples alone would jump about. */
const SAMPLES_AVERAGED = 5;

function Summary({ dataset }: { dataset: DatasetStatus }) {
  const { kafka, bytes, max_disk, rows_awaiting_rollup, dead_letters } = dataset;
  const rates = useIngestRates(dataset);
  const rate = rates.at(-1);
  const lag = kafka?.partitions.reduce((sum, partition) => sum + partition.lag, 0);
  return (
    <dl class="summary">
      <Stat title="Ingest rate" value={rate === undefined ? '…' : formatQuantity(rate, 'rec/s')}>
        {rates.length > 1 ? <Sparkline values={rates} /> : 'measuring'}
      </Stat>
      <Stat title="Kafka lag" value={lag === undefined ? '–' : formatCount(lag)}>
        {kafka ? kafka.connected ? 'messages' : <span class="bad">not connected</span> : 'no topic is read here'}
      </Stat>
      <Stat title="Awaiting rollup" value={formatCount(rows_awaiting_rollup)}>
        rows, already searchable
      </Stat>
      <Stat title="Stored" value={formatQuantity(bytes, 'B')}>
        {max_disk === null ? 'in all tiers' : `of at most ${formatQuantity(max_disk, 'B')}`}
      </Stat>
      <Stat title="Dead letters" value={formatCount(dead_letters)}>
        kept for replay
      </Stat>
    </dl>
  );
}

function Stat({ title, value, children }: { title: string; value: string; children: ComponentChildren }) {
  return (
    <div class="card">
      <dt class="muted">{title}</dt>
      <dd class="headline">{value}</dd>
      <dd class="muted">{children}</dd>
    </div>
  );
}

function Sparkline({ values }: { values: number[] }) {
  const highest = Math.max(...values) || 1;
  const points = values.map((value, at) => `${(at / (values.length - 1)) * 100},${19 - (value / highest) * 16}`);
  return (
    <svg class="sparkline" viewBox="0 0 100 20" preserveAspectRatio="none" aria-hidden="true">
      <polygon points={`0,20 ${points.join(' ')} 100,20`} />
      <polyline points={points.join(' ')} />
    </svg>
  );
}

/** Records stored per second, at each status that has arrived since the page opened. */
function useIngestRates(dataset: DatasetStatus): number[] {
  const [samples, setSamples] = useState<{ at: number; stored: number }[]>([]);
  useEffect(() => {
    const sample = { at: performance.now(), stored: dataset.sources.reduce((sum, { stored }) => sum + stored, 0) };
    setSamples((earlier) => [...earlier.slice(-SAMPLES_KEPT), sample]);
  }, [dataset]);
  // The first status may be older than the page, so its time is not known.
  const timed = samples.slice(1);
  return timed.slice(1).map((sample, at) => {
    const earlier = timed[Math.max(at + 1 - SAMPLES_AVERAGED, 0)];
    return Math.max(sample.stored - earlier.stored, 0) / ((sample.at - earlier.at) / SECOND);
  });
}
