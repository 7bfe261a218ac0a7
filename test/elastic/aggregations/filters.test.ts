import { expect, test } from 'vitest';
import { refusal, show } from '../dsl/fixtures.ts';
import { bucket, buckets, metric, plan, render, sumOfBytes } from './fixtures.ts';

const [web, dns] = [{ term: { port: 80 } }, { term: { port: 53 } }];
const [one, two, three] = [{ doc_count: 1 }, { doc_count: 2 }, { doc_count: 3 }];

test('filter is one bucket', () => {
  const definition = { filter: web, aggs: { bytes: sumOfBytes } };
  expect(plan(definition).filters.map(show)).toEqual(['port=80']);
  expect(render(definition, buckets(bucket(0, 2, metric({ sum: 7 }))))).toEqual({ doc_count: 2, bytes: { value: 7 } });
});

test.each([
  [{ filters: { web, dns } }, 'port=53, port=80', { dns: one, web: two }],
  [{ filters: [web, dns] }, 'port=80, port=53', [one, two]],
  [{ filters: [web, dns], other_bucket: true }, 'port=80, port=53, not(port=80|53)', [one, two, three]],
  [{ filters: { web }, other_bucket: true }, 'port=80, not(port=80)', { web: one, _other_: two }],
  [{ filters: { web }, other_bucket_key: 'rest' }, 'port=80, not(port=80)', { web: one, rest: two }],
  [{ filters: { web }, other_bucket_key: 'rest', other_bucket: false }, 'port=80', { web: one }],
  [{ filters: { web }, keyed: false }, 'port=80', [{ key: 'web', ...one }]],
])('filters %o tests %s', (filters, tests, expected) => {
  const planned = plan({ filters }).filters;
  expect(planned.map(show).join(', ')).toBe(tests);
  const result = buckets(...planned.map((_, index) => bucket(index, index + 1)));
  expect(render({ filters }, result)).toEqual({ buckets: expected });
});

test.each([{}, { filters: {} }, { filters: [] }, { filters: 'web' }])('filters %o is refused', (filters) => {
  expect(refusal(() => plan({ filters }))).toMatch(/^illegal_argument_exception.*\[filters\]/);
});
