import fc from 'fast-check';

/** Checks a property on the same cases every time. The predicate may be asynchronous. */
export function forAll(arbitrary, predicate, numRuns = 200) {
  const property = fc.asyncProperty(arbitrary, async (value) => void (await predicate(value)));
  return fc.assert(property, { seed: 20260327, numRuns });
}
