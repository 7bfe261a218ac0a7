import { expect, test } from 'vitest';
import { checkAgreement } from '../../bench/agreement.ts';
import { searchRows } from '../../bench/engines/asking.ts';
import { QUERIES } from '../../bench/workload/queries.ts';

const totals = { rows: 2, bytes: 300, packets: 4 };
const [germany, france] = ['DE 1', 'FR 1'].map((row) => row.split(' '));

function answers(engine, changes = {}) {
  const same = Object.fromEntries(QUERIES.map(({ name }) => [name, [germany, france]]));
  return { engine, rows: { ...same, totals: [['2', '300', '4']], ...changes } };
}

test('ties may come in any order', () => {
  const reordered = answers('B', { 'count by country': [france, germany] });
  expect(() => checkAgreement(totals, [answers('A'), reordered])).not.toThrow();
});

test.each([
  [{ 'top sources': [germany, ['FR', '2']] }, 'top sources: B has FR 2 where A has FR 1'],
  [{ 'top sources': [germany] }, 'top sources: B has no row where A has FR 1'],
  [{ totals: [['1', '300', '4']] }, 'totals: B has 1 300 4 where the generator has 2 300 4'],
])('%j stops the run', (changes, message) => {
  expect(() => checkAgreement(totals, [answers('A'), answers('B', changes)])).toThrow(message);
});

test('nested buckets become the rows that SQL gives', () => {
  const buckets = [
    { key: 0, doc_count: 2, bytes: { value: 300 } },
    { key: 300_000, doc_count: 0, bytes: { value: 0 } },
  ];
  const aggregations = { a: { buckets: [{ key: ['tcp', 443], doc_count: 2, t: { buckets } }] } };
  expect(searchRows({ hits: { total: { value: 2 } }, aggregations }, ['count', 'bytes'])).toEqual([
    ['tcp', '443', '1970-01-01 00:00:00', '2', '300'],
  ]);
});
