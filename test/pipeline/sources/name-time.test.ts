import { expect, test } from 'vitest';
import { nameTimeToUtc, timeInName } from '../../../pipeline/sources/files/name-time.ts';
import { TimeZone } from '../../../values/time-zone.ts';

test.each([
  ['flows-20250314-2345.csv', '2025-03-14T22:45:00Z'],
  ['nfacctd.202503142345', '2025-03-14T22:45:00Z'],
  ['10.20.30.40_2025-03-14_23-45-10.json.gz', '2025-03-14T22:45:10Z'],
  ['flows-20250314-2345.10.gz', '2025-03-14T22:45:00Z'],
  ['flows-20250314.10.gz', '2025-03-13T23:00:00Z'],
  ['2025031423.csv', '2025-03-14T22:00:00Z'],
  ['20250314T234500Z.json', '2025-03-14T23:45:00Z'],
  ['2025-03-14T23:45:00-05:00.json', '2025-03-15T04:45:00Z'],
  ['flows-1741995900.json', '2025-03-14T23:45:00Z'],
  ['flows_1741995900123.json', '2025-03-14T23:45:00.123Z'],
])('%s in Berlin is %s', (name, time) => {
  expect(nameTimeToUtc(timeInName(name), TimeZone.named('Europe/Berlin'))).toBe(Date.parse(time));
});

test.each(['flows.json.1', 'as4200000001.csv', '20251340.csv', '20250230.csv', 'ab1741995900cd', '920250314.csv'])(
  '%s has no time',
  (name) => expect(timeInName(name)).toBeUndefined(),
);
