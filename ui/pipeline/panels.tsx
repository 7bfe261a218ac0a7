import type { ComponentChildren } from 'preact';
import { formatDuration, localTime, SECOND } from '../format/time.ts';
import { formatCount } from '../format/units.ts';
import { useRequest } from '../state/use-request.ts';
import { get, ReplyError } from '../weir/client.ts';
import type { DatasetStatus, Rejects, Task, Tasks } from '../weir/replies.ts';

interface PanelProps {
  title: string;
  aside?: ComponentChildren;
  columns: { text: string[]; numbers?: string[] };
  /** Shown while there are no rows. */
  emptyText: string;
  children: ComponentChildren[];
}

/** A card with one table. */
function Panel({ title, aside, columns: { text, numbers = [] }, emptyText, children }: PanelProps) {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="muted">{aside}</span>
      </header>
      {children.length === 0 ? (
        <p class="nothing">{emptyText}</p>
      ) : (
        <div class="scroller">
          <table>
            <thead>
              <tr>
                {[...text, ...numbers].map((column) => (
                  <th key={column} class={numbers.includes(column) ? 'number' : undefined}>
                    {column}
                  </th>
                ))}
              </tr>
            </thead>
            <tbody>{children}</tbody>
          </table>
        </div>
      )}
    </section>
  );
}

export function Sources({ dataset }: { dataset: DatasetStatus }) {
  return (
    <Panel
      title="Sources"
      columns={{ text: ['Source'], numbers: ['Read', 'Stored', 'Skipped', 'Rejected'] }}
      emptyText="Nothing has been read yet."
    >
      {dataset.sources.map(({ source, read, stored, skipped, rejected }) => (
        <tr key={source}>
          <td>{source}</td>
          <td class="number">{formatCount(read)}</td>
          <td class="number">{formatCount(stored)}</td>
          <td class="number">{formatCount(skipped)}</td>
          <td class={rejected > 0 ? 'number bad' : 'number'}>{formatCount(rejected)}</td>
        </tr>
      ))}
    </Panel>
  );
}

export function Partitions({ kafka: { partitions } }: { kafka: NonNullable<DatasetStatus['kafka']> }) {
  const worst = Math.max(...partitions.map(({ lag }) => lag), 1);
  return (
    <Panel
      title="Kafka partitions"
      aside="of this process"
      columns={{ text: ['Topic'], numbers: ['Partition', 'Stored', 'End', 'Lag'] }}
      emptyText="None is assigned to this process."
    >
      {partitions.map(({ topic, partition, stored, end, lag }) => (
        <tr key={`${topic}:${partition}`}>
          <td>{topic}</td>
          <td class="number">{partition}</td>
          <td class="number">{formatCount(stored)}</td>
          <td class="number">{formatCount(end)}</td>
          <td class="number">
            <span class="meter">
              <i style={{ width: `${(lag / worst) * 100}%` }} />
            </span>
            {formatCount(lag)}
          </td>
        </tr>
      ))}
    </Panel>
  );
}

const NANOS_PER_MILLI = 1e6;

export function RunningTasks() {
  const { value, error } = useRequest((signal) => get<Tasks>('_tasks?detailed=true&actions=indices:*', signal), [], {
    every: 3 * SECOND,
    until: (failure) => failure instanceof ReplyError && failure.status >= 400 && failure.status < 500,
  });
  const tasks = error ? [] : Object.values(value?.nodes ?? {}).flatMap((node) => Object.entries(node.tasks));
  return (
    <Panel
      title="Running tasks"
      columns={{ text: ['Task'], numbers: ['Progress', 'For'] }}
      emptyText={error?.message ?? (value ? 'No reindex, update or delete by query is running.' : 'Loading…')}
    >
      {tasks.map(([id, task]) => (
        <tr key={id}>
          <td class="wraps" title={id}>
            {task.description || task.action}
          </td>
          <td class="number">{progressOf(task)}</td>
          <td class="number">{formatDuration(Number(task.running_time_in_nanos) / NANOS_PER_MILLI)}</td>
        </tr>
      ))}
    </Panel>
  );
}

function progressOf({ status = {} }: Task): string {
  const { total, created = 0, updated = 0, deleted = 0, noops = 0, version_conflicts = 0 } = status;
  const done = created + updated + deleted + noops + version_conflicts;
  return total ? `${formatCount(done)} of ${formatCount(total)}` : '–';
}

export function DeadLetters({ dataset: { name, dead_letters: count } }: { dataset: DatasetStatus }) {
  const { value, error } = useRequest(
    (signal) => get<Rejects>(`_weir/rejects?dataset=${encodeURIComponent(name)}`, signal),
    [name, count],
  );
  const letters = error ? [] : (value?.datasets[0]?.recent ?? []);
  return (
    <Panel
      title="Dead letters"
      aside={
        letters.length > 0 && (
          <>
            {letters.length < count && `The newest ${letters.length} of ${formatCount(count)}. `}{' '}
            <code>weir rejects replay</code> tries them again.
          </>
        )
      }
      columns={{ text: ['Rejected', 'Reason', 'Record', 'Source position'] }}
      emptyText={error?.message ?? (value ? 'No rejected record is kept.' : 'Loading…')}
    >
      {letters.map(({ position, rejected_at, reason, detail, text }) => (
        <tr key={position}>
          <td>{localTime(Date.parse(rejected_at))}</td>
          <td>
            <span class="badge failure">{reason}</span>
          </td>
          <td class="wraps">
            <details>
              <summary>{detail}</summary>
              <pre>{text}</pre>
            </details>
          </td>
          <td class="position">{position}</td>
        </tr>
      ))}
    </Panel>
  );
}
