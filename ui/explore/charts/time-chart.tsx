import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import uPlot from 'uplot';
import { ceilTo, floorTo, formatSpan, SECOND, type Span } from '../../format/time.ts';
import { useSize } from '../../state/use-size.ts';
import type { Answer, Group } from '../model/answer.ts';
import { formatRate } from '../model/measures.ts';
import { colourOf } from './colours.ts';
import { plotOf } from './plot.ts';

/** A shorter drag is a click that slipped. */
const MIN_DRAG = 6;
const TOOLTIP_ROWS = 11;
const DARK = matchMedia('(prefers-color-scheme: dark)');

interface TimeChartProps {
  answer: Answer;
  stacked: boolean;
  highlighted?: Group;
  onZoom(span: Span): void;
}

/** The step under the pointer, and the pointer's place in pixels. */
type Hover = { at: number; x: number };

export function TimeChart({ answer: latest, stacked, highlighted, onZoom }: TimeChartProps) {
  const [answer, hold] = useHeld(latest);
  const frame = useRef<HTMLDivElement>(null);
  const chart = useRef<uPlot>(null);
  const { width, height } = useSize(frame);
  const isDark = useIsDark();
  const [hover, setHover] = useState<Hover>();

  useLayoutEffect(() => {
    if (!frame.current || width === 0) return;
    const { data, options } = plotOf(answer, stacked, getComputedStyle(frame.current));
    const { step, question } = answer;

    function setCursor({ cursor: { idx, left = 0 }, over }: uPlot): void {
      setHover(typeof idx === 'number' ? { at: idx, x: over.offsetLeft + left } : undefined);
    }

    function setSelect(plot: uPlot): void {
      const { left, width } = plot.select;
      if (width < MIN_DRAG) return;
      const [from, to] = [left, left + width].map((x) => plot.posToVal(x, 'x') * SECOND);
      onZoom({ from: floorTo(from, step), to: Math.min(ceilTo(to, step), question.to) });
    }

    const plot = new uPlot(
      {
        ...options,
        width,
        height,
        padding: [10, 22, 0, 0],
        legend: { show: false },
        focus: { alpha: 0.25 },
        cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: MIN_DRAG } },
        hooks: { setCursor: [setCursor], setSelect: [setSelect] },
      },
      data,
      frame.current,
    );
    chart.current = plot;
    return () => {
      plot.destroy();
      setHover(undefined);
    };
  }, [answer, stacked, width, height, isDark]);

  useEffect(() => {
    const at = highlighted ? answer.groups.indexOf(highlighted) : -1;
    chart.current?.setSeries(at < 0 ? null : at + 1, { focus: true });
  }, [highlighted, answer]);

  return (
    <div class="chart" onPointerDown={({ pointerType }) => pointerType === 'mouse' && hold()}>
      <div class="frame" ref={frame} role="img" aria-label="Rates over time. The table below has the figures." />
      {hover && <Tooltip answer={answer} hover={hover} width={width} />}
    </div>
  );
}

function Tooltip({ answer, hover: { at, x }, width }: { answer: Answer; hover: Hover; width: number }) {
  const { groups, question, steps } = answer;
  // A new answer is rendered once before the old chart's hover is cleared.
  if (at >= steps.length) return null;
  const sum = (rateOf: (group: Group) => number) => groups.reduce((total, group) => total + rateOf(group), 0);
  const show = (rate: number) => formatRate(rate, question.measure);
  const busiest = groups.filter(({ rates }) => rates[at] > 0).sort((a, b) => b.rates[at] - a.rates[at]);
  return (
    <div class="popover tooltip" style={x < width / 2 ? { left: `${x + 16}px` } : { right: `${width - x + 16}px` }}>
      <strong>{formatSpan(steps[at])}</strong>
      {busiest.slice(0, TOOLTIP_ROWS).map((group) => (
        <p key={group.rank}>
          <i class="swatch" style={{ background: colourOf(group) }} />
          <span>{group.label}</span>
          {show(group.rates[at])}
        </p>
      ))}
      <p class="sum">
        <span>Total</span>
        {show(sum(({ rates }) => rates[at]))}
      </p>
      {groups[0].previous && (
        <p class="muted">
          <span>Previous period</span>
          {show(sum(({ previous }) => previous?.rates[at] ?? 0))}
        </p>
      )}
    </div>
  );
}

/** Keeps a value until the mouse button is let go, so that a live refresh does not cut a drag short. */
function useHeld<Value>(latest: Value): [Value, hold: () => void] {
  const [held, setHeld] = useState<Value>();
  useEffect(() => {
    const listening = new AbortController();
    for (const end of ['mouseup', 'contextmenu']) addEventListener(end, () => setHeld(undefined), listening);
    return () => listening.abort();
  }, []);
  return [held ?? latest, () => setHeld(latest)];
}

/** A canvas does not follow the style sheet, so it is drawn again when the theme changes. */
function useIsDark(): boolean {
  const [isDark, setDark] = useState(DARK.matches);
  useEffect(() => {
    const follow = () => setDark(DARK.matches);
    DARK.addEventListener('change', follow);
    return () => DARK.removeEventListener('change', follow);
  }, []);
  return isDark;
}
