// What interfaces were called during a bill's month.
import { printJson } from '../../values/json.ts';
import { DAY } from '../../values/time.ts';
import { ALL } from '../filter/logic.ts';
import { DIRECTIONS, INTERFACE_LABELS, type InterfaceLabel, interfaceField, PARTY_FIELDS } from './model.ts';
import { activeSteps, type BillKey, type BillSearches, listSome } from './searches.ts';

export type InterfaceLabels = Record<InterfaceLabel, string | null>;

/** Returns a look-up of the labels that an interface, given as its exporter and index, had last. */
export async function findLabels(searches: BillSearches): Promise<(key: BillKey) => InterfaceLabels> {
  const latest = new Map<string, string>();
  for (const label of INTERFACE_LABELS) {
    const uses = await usesOf(searches, label);
    // Of two values that were last used on one day, the newer came into use later.
    for (const { key, value } of uses.sort((a, b) => a.lastDay - b.lastDay || a.firstDay - b.firstDay)) {
      if (value !== null) latest.set(printJson([label, ...key]), String(value));
    }
  }
  return (key) => {
    const find = (label: InterfaceLabel) => latest.get(printJson([label, ...key])) ?? null;
    return { name: find('name'), description: find('description'), provider: find('provider') };
  };
}

/** A provider is stamped at ingest, so the traffic from before an interface was given one is in no provider's row. */
export async function checkProviders(searches: BillSearches): Promise<void> {
  const uses = await usesOf(searches, 'provider');
  const interfacesWhere = (hasProvider: boolean) =>
    new Set(uses.filter(({ value }) => (value !== null) === hasProvider).map(({ key }) => key.join(' ')));
  const without = interfacesWhere(false);
  const partly = [...interfacesWhere(true)].filter((name) => without.has(name));
  if (partly.length === 0) return;
  const problem = `These interfaces had a provider for only a part of the month: ${listSome(partly)}.`;
  searches.doubts.add(`${problem} Their other traffic is in no row; bill them by interface.`);
}

/** Each label has searches of its own, so that one that no view keeps does not hide the others. */
async function usesOf(searches: BillSearches, label: InterfaceLabel) {
  const uses = [];
  for (const direction of DIRECTIONS) {
    const field = interfaceField(label, direction);
    if (!searches.has(field)) continue;
    const names = [field, ...PARTY_FIELDS.interface[direction]];
    const { groups } = await searches.group(names, ALL, [searches.series('activity', DAY)]);
    for (const { key, children } of groups) {
      const days = activeSteps(children[0]);
      uses.push({ key: key.slice(1), value: key[0], firstDay: days[0], lastDay: days[days.length - 1] });
    }
  }
  return uses;
}
