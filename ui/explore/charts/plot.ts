import uPlot from 'uplot';
import { DAY, formatClock, formatDay, SECOND } from '../../format/time.ts';
import type { Answer } from '../model/answer.ts';
import { formatRate } from '../model/measures.ts';
import { colourOf } from './colours.ts';

const FONT = '11px system-ui, sans-serif';
const DASH = [4, 4];

/** An answer as uPlot wants it. Series 1 is the first group, and the previous period follows the last. */
export function plotOf(answer: Answer, stacked: boolean, theme: CSSStyleDeclaration) {
  const { question, step, groups } = answer;
  const [text, muted, grid] = ['--text', '--muted', '--grid'].map((name) => theme.getPropertyValue(name));
  const steps = [...answer.steps];
  const rates = groups.map((group) => group.rates);
  const earlier = groups.flatMap(({ previous }) => (previous ? [previous.rates] : []));
  // A step that has barely begun would end the chart in a cliff or a spike.
  const last = steps[steps.length - 1];
  const isBarelyBegun = last.to - last.from < step / 2 && rates.some((each) => each.slice(0, -1).some(Boolean));
  if (isBarelyBegun) steps.pop();

  const points = { show: steps.length < 3 };
  const current = groups.map(colourOf).map((colour) => ({
    stroke: colour,
    width: stacked ? 0 : 1.75,
    fill: stacked ? `${colour}cc` : undefined,
    points,
  }));
  const previous = stacked ? stack(earlier).slice(-1) : earlier;
  const dashed = previous.map((_, at) => ({
    stroke: stacked ? text : colourOf(groups[at]),
    width: 1.25,
    dash: DASH,
    points,
  }));
  const axis = { font: FONT, stroke: muted, ticks: { show: false }, grid: { stroke: grid, width: 1 } };
  const data: uPlot.AlignedData = [
    steps.map(({ from }) => from / SECOND),
    ...[...(stacked ? stack(rates) : rates), ...previous].map((each) => each.slice(0, steps.length)),
  ];
  const options: Partial<uPlot.Options> & Pick<uPlot.Options, 'series'> = {
    series: [{}, ...current, ...dashed],
    bands: stacked ? groups.slice(1).map((_, at) => ({ series: [at + 2, at + 1] })) : [],
    scales: {
      x: steps.length < 3 ? { range: [question.from / SECOND, question.to / SECOND] } : {},
      y: { range: (_plot, _min, max) => [0, max > 0 ? uPlot.rangeNum(0, max, 0.05, true)[1] : 1] },
    },
    axes: [
      {
        ...axis,
        size: 28,
        space: 80,
        values: (_plot, ticks, _axis, _space, gap) => ticks.map((tick) => tickText(tick * SECOND, gap * SECOND)),
      },
      {
        ...axis,
        size: 80,
        space: 44,
        values: (_plot, ticks) => ticks.map((tick) => (tick ? formatRate(tick, question.measure) : '0')),
      },
    ],
  };
  return { data, options };
}

function stack(series: number[][]): number[][] {
  let sums: number[] = [];
  return series.map((rates) => {
    sums = rates.map((rate, at) => rate + (sums[at] ?? 0));
    return sums;
  });
}

function tickText(time: number, gap: number): string {
  return gap >= DAY || formatClock(time) === '00:00' ? formatDay(time) : formatClock(time);
}
