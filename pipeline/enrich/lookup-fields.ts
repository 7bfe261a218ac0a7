import { numbersByRow, PairDictionary, type Table } from '../../storage/columns/index.ts';
import type { Field } from '../../storage/schema/index.ts';
import { formatAddress } from '../../values/address.ts';
import { type AddressKeys, addressKeys, NO_KEY, type RowKeys } from './addresses.ts';
import { type AddressSides, FLOW_ENDS, withDirection } from './direction.ts';
import { fillMissing } from './fill-missing.ts';
import type { GeoDatabase, GeoInfo } from './geo-database.ts';
import type { Interfaces } from './interfaces.ts';
import type { Lookups } from './lookups.ts';
import type { Networks } from './networks.ts';

/** Adds what the lookups know of each record's addresses and interfaces, and the direction that follows from it. */
export function withLookupFields(
  records: Table,
  lookups: Lookups,
  addressSides?: readonly (AddressSides | undefined)[],
): Table {
  const { geoip, networks, interfaces } = lookups;
  let table = records;
  const networkKeys: (RowKeys | undefined)[] = [];
  for (const { end } of FLOW_ENDS) {
    const addresses = geoip.length + networks.attributes.length > 0 ? addressKeys(table, `ip_${end}`) : undefined;
    if (addresses && geoip.length > 0) table = withGeoFields(table, end, addresses, geoip);
    const keys = addresses && networks.attributes.length > 0 ? keysOfNetworks(addresses, networks) : undefined;
    if (keys) table = withNetworkFields(table, end, keys, networks);
    networkKeys.push(keys);
  }
  const exporters = interfaces.attributes.length > 0 ? addressKeys(table, 'peer_ip_src') : undefined;
  if (exporters) for (const { port } of FLOW_ENDS) table = withInterfaceFields(table, port, exporters, interfaces);
  return tellsDirection(lookups) ? withDirection(table, networks, networkKeys, addressSides) : table;
}

export function tellsDirection({ networks, interfaces }: Lookups): boolean {
  return networks.tellsSides || interfaces.attributes.includes('boundary');
}

/** Names the AS numbers that the records have, whether from their exporter or from `withLookupFields`. */
export function withAsNames(records: Table, { asNames }: Lookups): Table {
  if (asNames.length === 0) return records;
  let table = records;
  for (const { end } of FLOW_ENDS) {
    const { pairs, keys } = numberKeys(table, `as_${end}`);
    table = fillMissing(table, { name: `as_name_${end}`, type: 'keyword' }, keys, (key) =>
      firstAnswer(asNames, (names) => names.get(pairs.second(key) >>> 0)),
    );
  }
  return table;
}

function withGeoFields(table: Table, end: string, keys: AddressKeys, databases: GeoDatabase[]): Table {
  const infos = new Array<(GeoInfo | undefined)[]>(keys.count);
  const find = (part: keyof GeoInfo) => (key: number) => {
    infos[key] ??= databases.map((database) => database.lookUp(keys.addressOf(key)));
    return firstAnswer(infos[key], (info) => info?.[part]);
  };
  const withCountry = fillMissing(table, { name: `country_ip_${end}`, type: 'keyword' }, keys, find('country'));
  return fillMissing(withCountry, { name: `as_${end}`, type: 'long' }, keys, find('as'));
}

/** Each row's index in `networks.all`. */
function keysOfNetworks({ byRow, count, addressOf }: AddressKeys, networks: Networks): RowKeys {
  const ofAddress = new Int32Array(count).map((_, key) => networks.indexOf(addressOf(key)));
  return { byRow: byRow.map((key) => (key === NO_KEY ? NO_KEY : ofAddress[key])), count: networks.all.length };
}

function withNetworkFields(records: Table, end: string, keys: RowKeys, { attributes, all }: Networks): Table {
  return attributes.reduce((table, attribute) => {
    const field: Field = { name: `net_${attribute}_${end}`, type: 'keyword' };
    return fillMissing(table, field, keys, (key) => all[key][attribute]);
  }, records);
}

function withInterfaceFields(records: Table, port: string, exporters: AddressKeys, interfaces: Interfaces): Table {
  const { pairs, keys } = numberKeys(records, `iface_${port}`, exporters.byRow);
  const found = Array.from({ length: keys.count }, (_, key) =>
    interfaces.find(formatAddress(exporters.addressOf(pairs.first(key))), pairs.second(key) >>> 0),
  );
  return interfaces.attributes.reduce((table, attribute) => {
    const field: Field = { name: `iface_${attribute}_${port}`, type: attribute === 'speed' ? 'long' : 'keyword' };
    return fillMissing(table, field, keys, (key) => found[key]?.[attribute]);
  }, records);
}

/** A key for each distinct pair of a row's scope, such as its exporter, and its value in a field of 32-bit numbers. */
function numberKeys(table: Table, name: string, scopes: Int32Array = new Int32Array(table.rows)) {
  const numbers = numbersByRow(table, { name, type: 'long' });
  const pairs = new PairDictionary();
  const byRow = scopes.map((scope, row) =>
    scope === NO_KEY || numbers[row] >>> 0 !== numbers[row] ? NO_KEY : pairs.codeOf(scope, numbers[row]),
  );
  return { pairs, keys: { byRow, count: pairs.size } };
}

function firstAnswer<Lookup, Answer>(lookups: readonly Lookup[], ask: (lookup: Lookup) => Answer | undefined) {
  for (const lookup of lookups) {
    const answer = ask(lookup);
    if (answer !== undefined) return answer;
  }
  return undefined;
}
