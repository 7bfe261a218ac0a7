import { PairDictionary } from '../../storage/columns/dictionaries.ts';
import type { Table } from '../../storage/columns/table.ts';
import { numbersByRow } from '../../storage/columns/table.ts';
import { formatAddress } from '../../values/address.ts';
import { addressKeys, fill, NO_KEY } from './fill.ts';
import type { GeoDatabase, Place } from './geo-database.ts';
import type { InterfaceNames } from './interface-names.ts';
import type { Lookups } from './lookups.ts';
import type { NetworkNames } from './network-names.ts';

type End = 'src' | 'dst';

/** Adds what the lookups know of each record's addresses and interfaces. */
export function lookUp(records: Table, { geoip, networks, interfaces }: Lookups): Table {
  let table = records;
  for (const end of ['src', 'dst'] as const) {
    if (geoip.length > 0) table = withPlaces(table, end, geoip);
    if (networks.length > 0) table = withNetworkNames(table, end, networks);
  }
  if (interfaces.length === 0) return table;
  return withInterfaceNames(withInterfaceNames(table, 'in', interfaces), 'out', interfaces);
}

function withPlaces(table: Table, end: End, databases: GeoDatabase[]): Table {
  const keys = addressKeys(table, `ip_${end}`);
  if (!keys) return table;
  const places = new Array<(Place | undefined)[]>(keys.count);
  const find = (part: keyof Place) => (key: number) => {
    places[key] ??= databases.map((database) => database.placeOf(keys.addressOf(key)));
    return firstAnswer(places[key], (place) => place?.[part]);
  };
  const withCountry = fill(table, { name: `country_ip_${end}`, type: 'keyword' }, keys, find('country'));
  return fill(withCountry, { name: `as_${end}`, type: 'long' }, keys, find('as'));
}

function withNetworkNames(table: Table, end: End, lists: NetworkNames[]): Table {
  const keys = addressKeys(table, `ip_${end}`);
  if (!keys) return table;
  return fill(table, { name: `net_name_${end}`, type: 'keyword' }, keys, (key) =>
    firstAnswer(lists, (list) => list.nameOf(keys.addressOf(key))),
  );
}

function withInterfaceNames(table: Table, direction: 'in' | 'out', lists: InterfaceNames[]): Table {
  const exporters = addressKeys(table, 'peer_ip_src');
  if (!exporters) return table;
  const indexes = numbersByRow(table, { name: `iface_${direction}`, type: 'long' });
  const pairs = new PairDictionary();
  const byRow = exporters.byRow.map((exporter, row) =>
    exporter === NO_KEY || indexes[row] >>> 0 !== indexes[row] ? NO_KEY : pairs.codeOf(exporter, indexes[row]),
  );
  return fill(table, { name: `iface_name_${direction}`, type: 'keyword' }, { byRow, count: pairs.size }, (key) => {
    const exporter = formatAddress(exporters.addressOf(pairs.first(key)));
    return firstAnswer(lists, (list) => list.nameOf(exporter, pairs.second(key) >>> 0));
  });
}

function firstAnswer<Source, Answer>(sources: readonly Source[], ask: (source: Source) => Answer | undefined) {
  for (const source of sources) {
    const answer = ask(source);
    if (answer !== undefined) return answer;
  }
  return undefined;
}
