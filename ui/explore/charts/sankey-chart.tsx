import { useRef } from 'preact/hooks';
import { labelOf } from '../../format/names.ts';
import { useSize } from '../../state/use-size.ts';
import type { Answer, Group } from '../model/answer.ts';
import { formatRate } from '../model/measures.ts';
import { colourOf } from './colours.ts';

const NODE_WIDTH = 8;
const HEADING = 24;
const MARGIN = 6;
/** A node lower than this has no room for its label, even with the gap around it. */
const MIN_LABELLED_HEIGHT = 2;
const CHARACTER_WIDTH = 7;
const RATE_CHARACTERS = 12;

export function SankeyChart({ answer, highlighted }: { answer: Answer; highlighted?: Group }) {
  const { question, groups } = answer;
  const frame = useRef<HTMLDivElement>(null);
  const { width } = useSize(frame);
  const height = Math.max(380, groups.length * 20);
  const { columns, ribbons } = layOutSankey(answer, height - HEADING - MARGIN);
  const stride = (width - NODE_WIDTH) / (columns.length - 1);
  const rate = (average: number) => formatRate(average, question.measure);
  // The last two columns' labels share the space between them.
  const room = Math.floor(stride / 2 / CHARACTER_WIDTH) - 1;
  const showsRates = room > 2 * RATE_CHARACTERS;

  return (
    <div class="sankey" ref={frame}>
      <svg
        width={width}
        height={height}
        role="img"
        aria-label="Shares between fields. The table below has the figures."
      >
        <g transform={`translate(0 ${HEADING})`}>
          {ribbons.map((ribbon) => (
            <path
              key={ribbon.group.rank}
              class={highlighted === ribbon.group ? 'ribbon lit' : 'ribbon'}
              d={outline(ribbon, stride)}
              fill={colourOf(ribbon.group)}
            >
              <title>{`${ribbon.group.label}: ${rate(ribbon.group.average)}`}</title>
            </path>
          ))}
          {columns.map((nodes, column) => {
            const isLast = column === columns.length - 1;
            return (
              <g
                key={question.by[column].name}
                transform={`translate(${column * stride} 0)`}
                text-anchor={isLast ? 'end' : 'start'}
              >
                <text class="heading" x={isLast ? NODE_WIDTH : 0} y={-10}>
                  {shortened(question.by[column].name, room)}
                </text>
                {nodes.map((node) => (
                  <g key={node.groups[0].rank}>
                    <title>{`${node.label}: ${rate(node.average)}`}</title>
                    <rect y={node.top} width={NODE_WIDTH} height={Math.max(node.height, 1)} rx="1.5" />
                    {node.height >= MIN_LABELLED_HEIGHT && (
                      <text x={isLast ? -MARGIN : NODE_WIDTH + MARGIN} y={node.top + node.height / 2} dy="0.35em">
                        {shortened(node.label, showsRates ? room - RATE_CHARACTERS : room)}
                        {showsRates && <tspan dx="6">{rate(node.average)}</tspan>}
                      </text>
                    )}
                  </g>
                ))}
              </g>
            );
          })}
        </g>
      </svg>
    </div>
  );
}

function outline({ tops, height }: Ribbon, stride: number): string {
  const thickness = Math.max(height, 0.75);
  const pieces = tops.slice(1).map((end, column) => {
    const [start, left, right] = [tops[column], column * stride + NODE_WIDTH, (column + 1) * stride];
    const middle = (left + right) / 2;
    const upper = `M${left} ${start}C${middle} ${start} ${middle} ${end} ${right} ${end}`;
    return `${upper}v${thickness}C${middle} ${end + thickness} ${middle} ${start + thickness} ${left} ${start + thickness}z`;
  });
  return pieces.join('');
}

function shortened(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, Math.max(length - 1, 1))}…` : text;
}

const GAP = 10;

/** A group's way through the columns, with its upper edge in each. */
interface Ribbon {
  group: Group;
  tops: number[];
  height: number;
}

/** A column for each field, a node for each of its values, and a ribbon for each group. */
function layOutSankey({ question, groups: all }: Answer, height: number) {
  const groups = all.filter(({ average }) => average > 0);
  const partitions = question.by.map((_, column) => partition(groups, column));
  const maxGaps = Math.max(...partitions.map((nodes) => nodes.length - 1), 1);
  const gap = Math.min(GAP, height / 3 / maxGaps);
  const scale = (height - maxGaps * gap) / sumOf(groups);
  const placeIn = (column: number, group: Group) => partitions[column].findIndex((members) => members.includes(group));
  const ribbons = groups.map((group): Ribbon => ({ group, tops: [], height: group.average * scale }));

  const columns = partitions.map((nodes, column) => {
    const neighbour = column === 0 ? 1 : column - 1;
    let y = ((maxGaps - nodes.length + 1) * gap) / 2;
    return nodes.map((members) => {
      const top = y;
      // In the order of the next column's nodes, ribbons that share a node do not cross.
      for (const group of members.toSorted((a, b) => placeIn(neighbour, a) - placeIn(neighbour, b))) {
        const ribbon = ribbons[groups.indexOf(group)];
        ribbon.tops[column] = y;
        y += ribbon.height;
      }
      y += gap;
      const [{ key, label }] = members;
      const average = sumOf(members);
      return {
        label: key ? labelOf(question.by[column].name, key[column]) : label,
        average,
        top,
        height: average * scale,
        groups: members,
      };
    });
  });
  return { columns, ribbons };
}

/** The groups that share a value of one field: the largest first, and "other" last. */
function partition(groups: Group[], column: number): Group[][] {
  const byValue = new Map<unknown, Group[]>();
  for (const group of groups) byValue.set(group.key?.[column], [...(byValue.get(group.key?.[column]) ?? []), group]);
  return [...byValue.values()].sort((a, b) => Number(!a[0].key) - Number(!b[0].key) || sumOf(b) - sumOf(a));
}

function sumOf(groups: Group[]): number {
  return groups.reduce((sum, { average }) => sum + average, 0);
}
