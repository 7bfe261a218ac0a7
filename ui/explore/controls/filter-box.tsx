import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Icon, IconButton } from '../../components/icon.tsx';
import { useSuggestions } from '../../components/use-suggestions.tsx';
import { useRequest } from '../../state/use-request.ts';
import type { View } from '../../state/view.ts';
import { type Completion, completeField, completeValue } from '../model/completions.ts';
import { type Field, wholeValueOf } from '../model/fields.ts';
import { type Mistake, typedWordAt } from '../model/lucene.ts';
import { spanOf } from '../model/range.ts';

const TYPING_PAUSE = 120;
const FLOW_EXAMPLE = 'Filter, such as ip_proto:udp AND ip_dst:"10.0.0.0/8" AND NOT port_src:53';
const EXAMPLE = 'Filter, such as field:value AND NOT other:>=500';

interface FilterBoxProps {
  dataset: string;
  fields: Field[];
  view: View;
  /** A mistake in the filter that is applied, not in the draft. */
  mistake?: Mistake;
  onApply(filter: string): void;
}

export function FilterBox({ dataset, fields, view, mistake, onApply }: FilterBoxProps) {
  const box = useRef<HTMLInputElement>(null);
  const [{ text, caret }, setDraft] = useState({ text: view.filter, caret: view.filter.length });
  useLayoutEffect(() => setDraft({ text: view.filter, caret: view.filter.length }), [view.filter]);
  useEffect(() => focusOnSlash(box.current), []);

  const word = typedWordAt(text, caret);
  const field = fields.find((each) => each.name === word.field || wholeValueOf(each) === word.field);
  const isEdited = text !== view.filter;
  const values = useRequest(
    async (signal) => {
      await new Promise((resolve) => setTimeout(resolve, TYPING_PAUSE));
      const span = spanOf(view, Date.now());
      return field && span && isEdited ? completeValue(dataset, field, word.prefix, span, signal) : [];
    },
    [field, word.prefix, isEdited],
  );
  const freshValues = values.stale || values.error ? undefined : values.value;
  const offered = field ? (freshValues ?? []) : completeField(fields, word);
  // The list would cover the mistake.
  const { input, list, setWanted } = useSuggestions(mistake && !isEdited ? [] : offered, complete);

  function edit({ value, selectionStart }: HTMLInputElement): void {
    setDraft({ text: value, caret: selectionStart ?? value.length });
    setWanted(true);
  }

  function complete({ insert }: Completion): void {
    if (!box.current) return;
    box.current.setRangeText(insert, word.start, word.end, 'end');
    edit(box.current);
    setWanted(insert.endsWith(':'));
  }

  function submit(event: Event): void {
    event.preventDefault();
    onApply(text.trim());
  }

  return (
    <form class="filter-box" onSubmit={submit}>
      <div class="field">
        <Icon name="filter" />
        <input
          {...input}
          ref={box}
          aria-label="Filter"
          aria-invalid={mistake !== undefined}
          aria-describedby={mistake && 'filter-mistake'}
          placeholder={fields.some(({ name }) => name === 'ip_proto') ? FLOW_EXAMPLE : EXAMPLE}
          value={text}
          onInput={({ currentTarget }) => edit(currentTarget)}
          onClick={({ currentTarget }) => edit(currentTarget)}
          onKeyUp={({ key, currentTarget }) => /^(ArrowLeft|ArrowRight|Home|End)$/.test(key) && edit(currentTarget)}
        />
        {view.filter && <IconButton name="remove" label="Clear the filter" onClick={() => onApply('')} />}
        <button type="submit" class={isEdited ? 'primary' : 'quiet'}>
          {isEdited ? 'Apply' : 'Refresh'}
        </button>
        {list}
      </div>
      {mistake && (
        <p id="filter-mistake" class="mistake" role="alert">
          <code>
            {view.filter.slice(0, mistake.start)}
            <mark>{view.filter.slice(mistake.start, mistake.end) || ' '}</mark>
            {view.filter.slice(mistake.end)}
          </code>
          <span class="bad">{mistake.message}</span>
        </p>
      )}
    </form>
  );
}

/** Returns the function that removes the listener. */
function focusOnSlash(input: HTMLInputElement | null): () => void {
  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== '/' || event.target instanceof HTMLInputElement) return;
    event.preventDefault();
    input?.focus();
  }
  addEventListener('keydown', onKeyDown);
  return () => removeEventListener('keydown', onKeyDown);
}
