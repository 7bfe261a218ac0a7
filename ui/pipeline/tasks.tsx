import { formatDuration, SECOND } from '../format/time.ts';
import { formatCount } from '../format/units.ts';
import { useRequest } from '../state/use-request.ts';
import { get, ReplyError } from '../weir/client.ts';
import type { Task, Tasks } from '../weir/replies.ts';
import { Panel } from './panel.tsx';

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
  return total
    ? `${formatCount(created + updated + deleted + noops + version_conflicts)} of ${formatCount(total)}`
    : '–';
}
