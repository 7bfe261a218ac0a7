const PATHS = {
  earlier: 'M10 3.5 5.5 8l4.5 4.5',
  later: 'M6 3.5 10.5 8 6 12.5',
  wider: 'M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9M10.5 10.5 14 14M5 7h4',
  clock: 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M8 5v3l2 1.5',
  filter: 'M2.5 3.5h11L9.5 8.5v4l-3 1v-5z',
  exclude: 'M8 2.5a5.5 5.5 0 1 0 0 11 5.5 5.5 0 0 0 0-11M4.2 4.2l7.6 7.6',
  remove: 'M4.5 4.5l7 7M11.5 4.5l-7 7',
};

export function Icon({ name }: { name: keyof typeof PATHS }) {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

interface IconButtonProps {
  name: keyof typeof PATHS;
  label: string;
  /** Without it the button is dimmed. It is not `disabled`, which would drop the focus. */
  onClick?(): void;
}

export function IconButton({ name, label, onClick }: IconButtonProps) {
  return (
    <button
      type="button"
      class="icon-button"
      aria-label={label}
      aria-disabled={!onClick}
      title={label}
      onClick={onClick}
    >
      <Icon name={name} />
    </button>
  );
}
