import { expect, test } from 'vitest';
import { defaultDataset } from '../../../config/defaults.ts';
import { toTime } from '../../../elastic/dsl/times.ts';
import { Fields } from '../../../storage/schema/fields.ts';
import { refusal } from './fixtures.ts';

const AT = { name: 'at', type: 'date' };
const MARCH = Date.parse('2026-03-01T00:00:00Z');

function index({ format = undefined, ...input }) {
  const mapping = input.timeField ? null : JSON.stringify({ properties: { at: { type: 'date', format } } });
  const policy = { input: { ...defaultDataset('json').policy.input, ...input } };
  return { fields: [AT], declaration: { mapping, settings: {} }, policy };
}

const read = (value, ...indices) => toTime(AT, value, { fields: Fields.of(indices.map(index)), now: 0 });

test.each([
  [MARCH / 1000, { format: 'epoch_second' }, MARCH],
  [20260301, { format: 'yyyyMMdd' }, MARCH],
  [MARCH, { format: 'yyyyMMdd' }, MARCH],
  [2026, { format: 'strict_date_optional_time' }, 2026],
  [MARCH / 1000, {}, MARCH / 1000],
  ['01/03/2026 01:00', { format: 'dd/MM/yyyy HH:mm', timezone: 'Europe/Berlin' }, MARCH],
  [MARCH / 1000, { timeField: 'at' }, MARCH],
  [MARCH * 1000, { timeField: 'at' }, MARCH],
  [MARCH, { timeField: 'at', timeFormat: 'epoch_second' }, MARCH],
  ['28.02.2026||+1d', { timeField: 'at', timeFormat: 'dd.MM.yyyy' }, MARCH],
  ['2026-03-01', { timeField: 'at', timeFormat: 'dd.MM.yyyy', timezone: 'Europe/Berlin' }, MARCH],
])('%j in an index with %j', (value, settings, time) => {
  expect(read(value, settings)).toBe(time);
});

test('indices with different formats share a time that only one reads, and refuse one that they read differently', () => {
  const indices = [{}, { format: 'epoch_second' }];
  expect(read('2026-03-01', ...indices)).toBe(MARCH);
  expect(refusal(() => read(MARCH / 1000, ...indices))).toMatch(/give a \[format\]/);
});
