import { useState } from 'preact/hooks';
import { IconButton } from '../../components/icon.tsx';
import { Segmented } from '../../components/segmented.tsx';
import { useSuggestions } from '../../components/use-suggestions.tsx';
import type { View, ViewProps } from '../../state/view.ts';
import type { DatasetStatus } from '../../weir/replies.ts';
import { type Field, fieldsLike, TIME_FIELD } from '../model/fields.ts';
import { measuresFor } from '../model/measures.ts';
import { groupingOf, measureOf } from '../model/question.ts';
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

interface GroupPickerProps {
  fields: Field[];
  chosen: string[];
  /** Fields of some view, which outlive raw data. */
  rolledUp: Set<string>;
  onChange(chosen: string[]): void;
}

function GroupPicker({ fields, chosen, rolledUp, onChange }: GroupPickerProps) {
  const [typed, setTyped] = useState('');
  const offered = fieldsLike(fields, typed.trim())
    .filter(({ name }) => name !== TIME_FIELD && !chosen.includes(name))
    .map(({ name }) => ({ text: name, hint: rolledUp.has(name) ? 'rolled up' : undefined }));
  const { input, list, setWanted } = useSuggestions(offered, ({ text }) => add(text), typed !== '');

  function add(name: string): void {
    setTyped('');
    setWanted(false);
    onChange([...chosen, name]);
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.key === 'Backspace' && typed === '' && !event.repeat) onChange(chosen.slice(0, -1));
    else input.onKeyDown(event);
  }

  return (
    <div class="field group-picker">
      <span class="muted">by</span>
      {chosen.map((name) => (
        <span key={name} class="chip">
          {name}
          <IconButton
            name="remove"
            label={`Stop grouping by ${name}`}
            onClick={() => onChange(chosen.filter((other) => other !== name))}
          />
        </span>
      ))}
      <input
        {...input}
        aria-label="Group by"
        placeholder="Add field"
        value={typed}
        onKeyDown={onKeyDown}
        onInput={({ currentTarget }) => {
          setTyped(currentTarget.value);
          setWanted(true);
        }}
      />
      {list}
    </div>
  );
}
