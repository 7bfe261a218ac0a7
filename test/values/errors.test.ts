import { expect, test } from 'vitest';
import { deserializeError, serializeError, WeirError } from '../../values/errors.ts';

const acrossThreads = (thrown) => deserializeError(structuredClone(serializeError(thrown)));

test('a WeirError crosses threads whole', () => {
  const details = { position: { offset: 3 } };
  const sent = new WeirError('cluster_block_exception', 'why', details, { variant: 'disk-full', relayedStatus: 507 });
  const received = acrossThreads(sent);
  expect(received).toBeInstanceOf(WeirError);
  expect({ ...received }).toEqual({ type: sent.type, details, variant: 'disk-full', relayedStatus: 507 });
  expect([received.message, received.stack]).toEqual(['why', sent.stack]);
});

test('any other error keeps its name and message, and does not become a WeirError', () => {
  const received = acrossThreads(new RangeError('too deep'));
  expect(received).not.toBeInstanceOf(WeirError);
  expect([received.name, received.message]).toEqual(['RangeError', 'too deep']);
  expect(acrossThreads('text').message).toBe('text');
});
