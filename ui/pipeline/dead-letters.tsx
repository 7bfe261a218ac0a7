import { localTime } from '../format/time.ts';
import { formatCount } from '../format/units.ts';
import { useRequest } from '../state/use-request.ts';
import { get } from '../weir/client.ts';
import type { DatasetStatus, Rejects } from '../weir/replies.ts';
import { Panel } from './panel.tsx';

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
