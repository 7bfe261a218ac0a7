import { expect, test } from 'vitest';
import { filterSource } from '../../../storage/records/source-filter.ts';

const SOURCE = {
  a: 1,
  geo: { city: 'Ulm', lat: 48 },
  'as.name': 'x',
  hops: [{ ms: 1, via: 'p' }, { via: 'q' }],
  none: {},
};

test.each([
  [[], [], SOURCE],
  [['a', 'none'], [], { a: 1, none: {} }],
  [['geo'], ['*.lat'], { geo: { city: 'Ulm' } }],
  [['geo'], ['geo.*'], { geo: {} }],
  [['as'], [], { 'as.name': 'x' }],
  [['hops.ms'], [], { hops: [{ ms: 1 }] }],
  [['h*'], ['hops.via'], { hops: [{ ms: 1 }] }],
  [['geo.street', 'ge'], [], {}],
])('including %j and excluding %j', (includes, excludes, expected) => {
  expect(filterSource(SOURCE, { includes, excludes })).toEqual(expected);
});
