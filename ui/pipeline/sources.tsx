import { formatCount } from '../format/units.ts';
import type { DatasetStatus } from '../weir/replies.ts';
import { Panel } from './panel.tsx';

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
