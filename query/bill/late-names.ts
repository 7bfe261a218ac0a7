// Names are stamped at ingest, so a network's traffic from before it was configured is not in its row.
import { attributesOf, type NetworkTable } from '../../config/index.ts';
import { type AddressRange, rangesOfNetworks, rangeTest } from '../../values/address-ranges.ts';
import { DAY, floorTo, formatTime } from '../../values/time.ts';
import { ALL, allOf, anyOf, not } from '../filter/logic.ts';
import { type Aggregation, bucketsOf, type Filter } from '../plan.ts';
import { ADDRESS_FIELDS, DIRECTIONS, definingField } from './model.ts';
import { activeSteps, type BillSearches, bytesIn, listSome } from './searches.ts';

/** Unused addresses are scanned too, so earlier traffic matters only beyond this share of a network's volume. */
const STRAY_SHARE = 0.01;
/** Each network costs a pass over the addresses, so only the largest are checked. */
const MAX_CHECKED = 50;

interface NamedRange {
  name: string;
  range: AddressRange;
}

interface NamedTraffic {
  name: string;
  /** The start of the first day on which a record has the name. */
  since: number;
  bytes: number;
}

/** Looks for traffic that the addresses of the `billed` networks had before any record got their name. */
export async function checkLateNames(searches: BillSearches, billed: ReadonlySet<unknown>): Promise<void> {
  const named = await findNamedTraffic(searches);
  const { groups } = await searches.group([], ALL, [searches.series('activity', DAY)]);
  if (named.length === 0 || groups.length === 0) return;
  const firstDay = dayAt(searches, activeSteps(groups[0].children[0])[0]);
  const late = named.filter(({ name, since }) => since > firstDay && billed.has(name));
  const networks: NetworkTable = Object.assign({}, ...searches.enrichments.map((enrich) => enrich.networks));
  const prefixes = Object.entries(networks).flatMap(([prefix, entry]) => {
    const name = attributesOf(entry)?.name;
    return name ? [{ name, range: rangesOfNetworks([prefix])[0] }] : [];
  });

  const missed: string[] = [];
  const listed = late.filter(({ name }) => prefixes.some((prefix) => prefix.name === name));
  const checked = listed.sort((a, b) => b.bytes - a.bytes).slice(0, MAX_CHECKED);
  const unchecked = late.filter((network) => !checked.includes(network));
  for (const since of new Set(checked.map((network) => network.since))) {
    const starting = checked.filter((network) => network.since === since);
    const { volumes, isExact } = await measureBefore(searches, since, starting, prefixes);
    starting.forEach((network, at) => {
      if (volumes[at] > network.bytes * STRAY_SHARE) missed.push(`${describeStart(network)} (${volumes[at]} bytes)`);
      else if (!isExact) unchecked.push(network);
    });
  }

  const rule = 'Names apply from when they are configured';
  if (missed.length > 0) {
    const problem = `The addresses of these networks had traffic that is not in their rows: ${listSome(missed)}.`;
    searches.doubts.add(`${problem} ${rule}; reprocess the records, or bill by address.`);
  }
  const earliest = Math.min(...named.map(({ since }) => since));
  if (earliest > firstDay)
    searches.notes.add(`No record before ${formatTime(earliest)} has a network's name. ${rule}.`);
  else if (unchecked.length > 0 && searches.enrichments.length > 0) {
    searches.notes.add(`No record has the name ${listSome(unchecked.map(describeStart))}. ${rule}.`);
  }
}

async function findNamedTraffic(searches: BillSearches): Promise<NamedTraffic[]> {
  const found = new Map<string, NamedTraffic>();
  for (const field of DIRECTIONS.map((direction) => definingField('network', direction))) {
    if (!searches.has(field)) continue;
    const figures = [searches.series('activity', DAY), searches.sumOfBytes];
    const { groups } = await searches.group([field], { kind: 'exists', name: field }, figures);
    for (const { key, children } of groups) {
      const name = String(key[0]);
      const known = found.get(name) ?? { since: Infinity, bytes: 0 };
      const since = Math.min(known.since, dayAt(searches, activeSteps(children[0])[0]));
      found.set(name, { name, since, bytes: known.bytes + Number(bytesIn(children[1])) });
    }
  }
  return [...found.values()];
}

/** The bytes from and to the addresses of each network, from the month's start until `end`. */
async function measureBefore(searches: BillSearches, end: number, networks: NamedTraffic[], prefixes: NamedRange[]) {
  const volumes = networks.map(() => 0);
  const fields = Object.values(ADDRESS_FIELDS).filter((field) => searches.has(field));
  let isExact = fields.length > 0;
  // Each address has a view of its own, so they are searched apart.
  for (const field of fields) {
    const filters = networks.map(({ name }) => addressesOf(searches, field, name, prefixes));
    const byNetwork: Aggregation = { kind: 'filters', filters, children: [searches.sumOfBytes] };
    const { groups, warnings } = await searches.group([], anyOf(filters), [byNetwork], { ...searches.span, end });
    isExact &&= warnings.length === 0;
    for (const [at, { children }] of groups.flatMap((group) => bucketsOf(group.children[0])).entries()) {
      volumes[at] += Number(bytesIn(children[0]));
    }
  }
  return { volumes, isExact };
}

/** A network's prefixes, each without the longer ones within it that have another name. */
function addressesOf(searches: BillSearches, field: string, name: string, prefixes: NamedRange[]): Filter {
  const within = ({ range }: NamedRange) => searches.isBetween(field, ...range);
  const own = prefixes.filter((prefix) => prefix.name === name);
  return anyOf(
    own.map((prefix) => {
      const holds = rangeTest([prefix.range]);
      const others = prefixes.filter((other) => other.name !== name && holds(...other.range));
      return allOf([within(prefix), not(anyOf(others.map(within)))]);
    }),
  );
}

function dayAt({ span }: BillSearches, step: number): number {
  return floorTo(span.start, DAY) + step * DAY;
}

function describeStart({ name, since }: NamedTraffic): string {
  return `${name} before ${formatTime(since)}`;
}
