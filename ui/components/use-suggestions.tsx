import { useEffect, useId, useState } from 'preact/hooks';

interface Suggestion {
  text: string;
  hint?: string;
}

/** Makes an input a combobox: spread `input` on it, and place `list` after it. */
export function useSuggestions<Item extends Suggestion>(
  items: Item[],
  onPick: (item: Item) => void,
  preselect = false,
) {
  const id = useId();
  const [wanted, setWanted] = useState(false);
  const [chosen, setChosen] = useState<string>();
  const isOpen = wanted && items.length > 0;
  const chosenAt = items.findIndex(({ text }) => text === chosen);
  const active = preselect ? Math.max(chosenAt, 0) : chosenAt;

  useEffect(() => document.getElementById(`${id}-${active}`)?.scrollIntoView({ block: 'nearest' }), [id, active]);

  function pick(item: Item): void {
    setChosen(undefined);
    onPick(item);
  }

  function onKeyDown(event: KeyboardEvent): void {
    if (event.key === 'ArrowDown' || event.key === 'ArrowUp') {
      event.preventDefault();
      setWanted(true);
      setChosen(items.at(event.key === 'ArrowDown' ? (active + 1) % items.length : Math.max(active, 0) - 1)?.text);
    } else if (isOpen && active >= 0 && (event.key === 'Enter' || (event.key === 'Tab' && chosen !== undefined))) {
      event.preventDefault();
      pick(items[active]);
    } else if (event.key === 'Escape' || event.key === 'Enter') {
      setWanted(false);
      setChosen(undefined);
    }
  }

  const input = {
    type: 'text',
    role: 'combobox',
    autocomplete: 'off',
    autocapitalize: 'off',
    spellcheck: false,
    'aria-autocomplete': 'list',
    'aria-expanded': isOpen,
    'aria-controls': id,
    'aria-activedescendant': isOpen && active >= 0 ? `${id}-${active}` : undefined,
    onKeyDown,
    onFocus: () => setWanted(true),
    onPointerDown: () => setWanted(true),
    onBlur: () => setWanted(false),
  } as const;

  const list = isOpen && (
    <div id={id} class="popover suggestions" role="listbox" tabIndex={-1}>
      {items.map((item, at) => (
        <div
          key={item.text}
          id={`${id}-${at}`}
          role="option"
          tabIndex={-1}
          aria-selected={at === active}
          onMouseDown={(event) => {
            // Keeps the focus in the input.
            event.preventDefault();
            pick(item);
          }}
        >
          <span>{item.text}</span>
          <span class="muted">{item.hint}</span>
        </div>
      ))}
    </div>
  );

  return { input, list, setWanted };
}
