// Counting a network's traffic once.

import { ALL, anyOf, not } from '../filter/logic.ts';
import type { Filter } from '../plan.ts';
import { type Direction, definingField, EXPORTER, interfaceField } from './model.ts';
import { type BillKey, type BillSearches, bytesIn, listSome } from './searches.ts';

/**
 * The filter that counts each flow once although several routers report it: a network's traffic counts where it enters
 * or leaves by an external interface. A network that has no such traffic keeps all its records.
 */
export async function countOnce(
  searches: BillSearches,
  direction: Direction,
  names: string[],
  filter: Filter,
  choosesInterfaces: boolean,
) {
  const network = definingField('network', direction);
  const boundary = interfaceField('boundary', direction);
  const since = searches.keptSince(names, filter);
  const usable = [network];
  for (const name of [boundary, EXPORTER]) {
    if (searches.keptSince([...names, ...usable, name], filter) <= since) usable.push(name);
  }
  const { groups } = await searches.group(usable, filter, [searches.sumOfBytes]);
  const sightings = new Map<string, { exporters: Set<unknown>; bytes: Map<unknown, bigint> }>();
  for (const { key, children } of groups) {
    const valueIn = (name: string): BillKey[number] => key[usable.indexOf(name)] ?? null;
    const seen = sightings.get(String(key[0])) ?? { exporters: new Set(), bytes: new Map() };
    seen.exporters.add(valueIn(EXPORTER));
    seen.bytes.set(valueIn(boundary), (seen.bytes.get(valueIn(boundary)) ?? 0n) + BigInt(bytesIn(children[0])));
    sightings.set(String(key[0]), seen);
  }

  const bounded = [...sightings].filter(([, { bytes }]) => bytes.has('external'));
  // The exporter only lifts doubts. A figure must not depend on it, since raw data has it and a view may not.
  const mayBeShared = (exporters: Set<unknown>) => exporters.size > 1 || !usable.includes(EXPORTER);
  const unbounded = [...sightings].flatMap(([name, { bytes, exporters }]) =>
    !bytes.has('external') && mayBeShared(exporters) ? name : [],
  );
  const traffic = `traffic ${direction === 'in' ? 'to' : 'from'}`;
  if (unbounded.length > 0) {
    const problem = `Several exporters may report the ${traffic} ${listSome(unbounded)}, so a flow may be counted twice.`;
    const remedy = usable.includes(boundary)
      ? 'Give the interfaces a boundary under enrich'
      : `Keep ${boundary} in a view with ${network}`;
    if (choosesInterfaces) searches.notes.add(`${problem} It is not, if the filter picks one interface on its way.`);
    else searches.doubts.add(`${problem} ${remedy}, or filter by the exporter or the interfaces to count at.`);
  }
  const leftOut = (value: string | null) =>
    listSome(bounded.flatMap(([name, { bytes }]) => (bytes.get(value) ? `${name} (${bytes.get(value)} bytes)` : [])));
  const rule = `There are several exporters, so the ${traffic} a network is counted once, where ${boundary} is external.`;
  if (leftOut('internal')) searches.notes.add(`${rule} Left out on internal interfaces: ${leftOut('internal')}.`);
  if (leftOut(null)) {
    const problem = `Left out on interfaces without a boundary, which may be external too: ${leftOut(null)}.`;
    searches.doubts.add(`${rule} ${problem} Give every interface a boundary under enrich.`);
  }
  if (bounded.length === 0) return ALL;
  const isBounded = searches.hasValue(
    network,
    bounded.map(([name]) => name),
  );
  return anyOf([not(isBounded), searches.hasValue(boundary, ['external'])]);
}
