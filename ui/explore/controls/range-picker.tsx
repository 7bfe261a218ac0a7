import { useEffect, useRef, useState } from 'preact/hooks';
import { Icon, IconButton } from '../../components/icon.tsx';
import { floorTo, HOUR, localTime, MINUTE, SECOND, type Span, zoneName } from '../../format/time.ts';
import { describeRange, PRESETS, type Range, rangeOf, spanOf } from '../model/range.ts';

interface RangeProps {
  range: Range;
  onChange(range: Range): void;
}

export function RangePicker({ range, onChange }: RangeProps) {
  const [isOpen, setOpen] = useState(false);
  const root = useRef<HTMLDivElement>(null);
  const opener = useRef<HTMLButtonElement>(null);

  function close(): void {
    setOpen(false);
    opener.current?.focus();
  }

  useEffect(() => {
    if (!isOpen) return;
    const listening = new AbortController();
    const leave = ({ target }: Event) => root.current?.contains(target as Node) || setOpen(false);
    addEventListener('pointerdown', leave, listening);
    addEventListener('focusin', leave, listening);
    addEventListener('keydown', ({ key }) => key === 'Escape' && close(), listening);
    return () => listening.abort();
  }, [isOpen]);

  /** Moves each end by a share of the range's length. */
  function move(fromBy: number, toBy: number): void {
    const now = Date.now();
    const { from, to } = spanOrLastHour(range, now);
    const length = to - from;
    const round = (time: number) => floorTo(time, length > 10 * MINUTE ? MINUTE : SECOND);
    const overshoot = Math.max(to + toBy * length - now, 0);
    const end = overshoot ? now : round(to + toBy * length);
    onChange(rangeOf({ from: round(from + fromBy * length - overshoot), to: end }, now));
  }

  function choose(chosen: Range): void {
    close();
    onChange(chosen);
  }

  return (
    <div class="range-picker" ref={root}>
      <IconButton name="earlier" label="Earlier" onClick={() => move(-0.5, -0.5)} />
      <button ref={opener} type="button" class="range" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <Icon name="clock" />
        {describeRange(range)}
      </button>
      {isOpen && (
        <div class="popover ranges">
          <div class="presets">
            {Object.entries(PRESETS).map(([from, text]) => (
              <button
                key={from}
                type="button"
                class="quiet"
                aria-pressed={range.from === from && range.to === 'now'}
                onClick={() => choose({ from, to: 'now' })}
              >
                {text}
              </button>
            ))}
          </div>
          <AbsoluteRange range={range} onChange={choose} />
        </div>
      )}
      <IconButton name="later" label="Later" onClick={range.to === 'now' ? undefined : () => move(0.5, 0.5)} />
      <IconButton name="wider" label="Zoom out" onClick={() => move(-0.5, 0.5)} />
    </div>
  );
}

function AbsoluteRange({ range, onChange }: RangeProps) {
  const [typed, setTyped] = useState(() => {
    const { from, to } = spanOrLastHour(range, Date.now());
    const toMinute = (time: number) => localTime(time).slice(0, 16).replace(' ', 'T');
    return { from: toMinute(from), to: toMinute(to) };
  });
  const span = spanOf(typed, Date.now());

  function submit(event: Event): void {
    event.preventDefault();
    if (span) onChange(rangeOf(span, Infinity));
  }

  return (
    <form onSubmit={submit}>
      {(['from', 'to'] as const).map((end) => (
        <label key={end}>
          {end === 'from' ? 'From' : 'To'}
          <input
            type="datetime-local"
            required
            value={typed[end]}
            onInput={({ currentTarget }) => setTyped({ ...typed, [end]: currentTarget.value })}
          />
        </label>
      ))}
      <p class={span ? 'muted' : 'bad'}>{span ? `Times are in ${zoneName()}.` : 'The end must follow the start.'}</p>
      <button type="submit" class="primary" disabled={!span}>
        Apply
      </button>
    </form>
  );
}

function spanOrLastHour(range: Range, now: number): Span {
  return spanOf(range, now) ?? { from: now - HOUR, to: now };
}
