import { useState } from 'preact/hooks';
import { IconButton } from '../../components/icon.tsx';
import { useSuggestions } from '../../components/use-suggestions.tsx';
import { type Field, fieldsLike, TIME_FIELD } from '../model/fields.ts';

interface GroupPickerProps {
  fields: Field[];
  chosen: string[];
  /** Fields of some view, which outlive raw data. */
  rolledUp: Set<string>;
  onChange(chosen: string[]): void;
}

export function GroupPicker({ fields, chosen, rolledUp, onChange }: GroupPickerProps) {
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
