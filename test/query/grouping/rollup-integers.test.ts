import { expect, test } from 'vitest';
import { groupRows } from '../../../query/grouping/group-rows.ts';
import { generalStatistics } from '../../../query/grouping/rollup-general.ts';
import { integerStatistics } from '../../../query/grouping/rollup-integers.ts';
import { numberColumn } from '../../../storage/columns/column.ts';
import { diceFor } from '../../support/dice.ts';

const METRICS = ['bytes', 'packets', 'absent'];
const long = (name, values, rowOfSlot = null) => numberColumn({ name, type: 'long' }, values, rowOfSlot);
const listed = (columns) => columns.map(({ name, type, values, rowOfSlot }) => [name, type, [...values], rowOfSlot]);
const grouped = (codes, radix) => groupRows(codes.length, [{ codes: Uint8Array.from(codes), radix }]);

test('the integer kernel gives what the general one gives, from raw rows and from a rollup of them', () => {
  for (let seed = 0; seed < 100; seed++) {
    const dice = diceFor(seed);
    const rows = 1 + dice.below(300);
    const bytes = Float64Array.from(dice.times(rows, () => dice.below(2 ** 40) - 2 ** 38));
    const packets = dice.pick([Uint8Array, Uint16Array, Uint32Array]).from(dice.times(rows, () => dice.below(2 ** 32)));
    let table = { rows, columns: [long('bytes', bytes), long('packets', packets)] };
    for (const radix of [50, 4]) {
      const groups = grouped(
        dice.times(table.rows, () => dice.below(radix)),
        radix,
      );
      const { columns } = integerStatistics(table, METRICS, groups);
      expect(listed(columns), `seed ${seed}`).toEqual(listed(generalStatistics(table, METRICS, groups)));
      table = { rows: groups.firstRows.length, columns };
    }
  }
});

test.each([
  ['a sum beyond 2^53', [long('bytes', Float64Array.of(2 ** 52 + 1, 2 ** 52 + 2))]],
  ['a value beyond 2^53', [long('bytes', [1n, 2n ** 60n])]],
  ['a row without a value', [long('bytes', Uint8Array.of(1), Uint32Array.of(1))]],
  ['decimals', [numberColumn({ name: 'bytes', type: 'double' }, Float64Array.of(0.1, 0.2))]],
])('%s is left to the collectors', (_case, columns) => {
  expect(integerStatistics({ rows: 2, columns }, METRICS, grouped([0, 0], 1)).ok).toBe(false);
});
