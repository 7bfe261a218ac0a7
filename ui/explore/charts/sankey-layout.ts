import { labelOf } from '../../format/names.ts';
import type { Answer, Group } from '../model/answer.ts';

const GAP = 10;

interface SankeyNode {
  label: string;
  average: number;
  top: number;
  height: number;
  groups: Group[];
}

/** A group's way through the columns, with its upper edge in each. */
export interface Ribbon {
  group: Group;
  tops: number[];
  height: number;
}

/** A column for each field, a node for each of its values, and a ribbon for each group. */
export function layOutSankey(
  { question, groups: all }: Answer,
  height: number,
): { columns: SankeyNode[][]; ribbons: Ribbon[] } {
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
    return nodes.map((members): SankeyNode => {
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
