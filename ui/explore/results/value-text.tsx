import { nameOf, textOf, type Value } from '../../format/names.ts';

export function ValueText({ field, value }: { field: string; value: Value | null }) {
  const name = nameOf(field, value);
  return (
    <span class={value === null ? 'value muted' : 'value'} title={textOf(field, value)}>
      {textOf(field, value)}
      {name && <span class="muted"> {name}</span>}
    </span>
  );
}
