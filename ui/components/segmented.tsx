interface SegmentedProps<Value extends string> {
  label: string;
  options: { value: Value; text: string; disabledReason?: string }[];
  value: Value;
  onChange(value: Value): void;
}

/** A row of buttons, of which one is chosen. */
export function Segmented<Value extends string>({ label, options, value, onChange }: SegmentedProps<Value>) {
  return (
    <fieldset class="segmented" aria-label={label}>
      {options.map((option) => (
        <button
          key={option.value}
          type="button"
          aria-pressed={option.value === value}
          disabled={option.disabledReason !== undefined}
          title={option.disabledReason}
          onClick={() => onChange(option.value)}
        >
          {option.text}
        </button>
      ))}
    </fieldset>
  );
}
