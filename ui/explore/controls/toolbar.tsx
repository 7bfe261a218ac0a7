import { Segmented } from '../../components/segmented.tsx';
import type { View, ViewProps } from '../../state/view.ts';
import type { DatasetStatus } from '../../weir/replies.ts';
import type { Field } from '../model/fields.ts';
import { measuresFor } from '../model/measures.ts';
import { groupingOf, measureOf } from '../model/question.ts';
import { GroupPicker } from './group-picker.tsx';
import { RangePicker } from './range-picker.tsx';

export function Toolbar({ dataset, view, navigate, fields }: ViewProps & { dataset: DatasetStatus; fields: Field[] }) {
  return (
    <div class="toolbar">
      <Segmented
        label="Unit"
        options={measuresFor(fields).map(({ name }) => ({ value: name, text: `${name}/s` }))}
        value={measureOf(view, dataset, fields).name}
        onChange={(unit) => navigate({ unit })}
      />
      <GroupPicker
        fields={fields}
        chosen={groupingOf(view, dataset, fields).map(({ name }) => name)}
        rolledUp={new Set(dataset.tiers.flatMap(({ by }) => by ?? []))}
        onChange={(by) => navigate({ by })}
      />
      <select
        aria-label="Groups shown"
        value={view.top}
        onChange={({ currentTarget }) => navigate({ top: currentTarget.value as View['top'] })}
      >
        {[5, 10, 20, 50].map((top) => (
          <option key={top} value={top}>
            Top {top}
          </option>
        ))}
      </select>
      <RangePicker range={view} onChange={navigate} />
      <button
        type="button"
        class="live"
        aria-pressed={view.live}
        title="Refresh every few seconds"
        onClick={() => navigate({ live: !view.live })}
      >
        Live
      </button>
    </div>
  );
}
