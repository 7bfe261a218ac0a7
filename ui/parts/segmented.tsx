interface SegmentedProps<Value extends string> {
  label: string;
  options: { value: Value; text: string; whyNot?: string }[];
  value: Value;
  onChange(value: Value): void;
}

/** One choice among a few, all in sight. */
export function Segmented<Value extends string>({ label, options, value, onChange }: SegmentedProps<Value>) {
  return (
    <fieldset class="segmented" aria-label={label}>
      {options.map((option) => (
        <button
          key={option.value}
          type="button"
          aria-pressed={option.value === value}
          disabled={option.whyNot !== undefined}
          title={option.whyNot}
          onClick={() => onChange(option.value)}
        >
          {option.text}
        </button>
      ))}
    </fieldset>
  );
}
