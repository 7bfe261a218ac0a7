import {
  ColumnBuilder,
  columnsNamed,
  findColumn,
  isByteStrings,
  numbersByRow,
  PairDictionary,
  plainNumbers,
  slotOffsets,
  type Table,
} from '../../storage/columns/index.ts';
import type { Field } from '../../storage/schema/index.ts';
import { formatAddress } from '../../values/address.ts';
import { type AddressKeys, addressKeys, NO_KEY, type RowKeys } from './addresses.ts';
import type { GeoDatabase, GeoInfo } from './geo-database.ts';
import type { InterfaceNames, Lookups } from './lookups.ts';

/** Adds what the lookups know of each record's addresses and interfaces. */
export function withLookupFields(records: Table, { geoip, networks, interfaces }: Lookups): Table {
  let table = records;
  for (const end of ['src', 'dst']) {
    const keys = geoip.length + networks.length > 0 && addressKeys(table, `ip_${end}`);
    if (!keys) continue;
    if (geoip.length > 0) table = withGeoFields(table, end, keys, geoip);
    const nameOf = (key: number) => firstAnswer(networks, (list) => list.nameOf(keys.addressOf(key)));
    if (networks.length > 0) table = fillMissing(table, { name: `net_name_${end}`, type: 'keyword' }, keys, nameOf);
  }
  if (interfaces.length === 0) return table;
  return withInterfaceNames(withInterfaceNames(table, 'in', interfaces), 'out', interfaces);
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

function withInterfaceNames(table: Table, direction: 'in' | 'out', lists: InterfaceNames[]): Table {
  const exporters = addressKeys(table, 'peer_ip_src');
  if (!exporters) return table;
  const indexes = numbersByRow(table, { name: `iface_${direction}`, type: 'long' });
  const pairs = new PairDictionary();
  const byRow = exporters.byRow.map((exporter, row) =>
    exporter === NO_KEY || indexes[row] >>> 0 !== indexes[row] ? NO_KEY : pairs.codeOf(exporter, indexes[row]),
  );
  const field: Field = { name: `iface_name_${direction}`, type: 'keyword' };
  return fillMissing(table, field, { byRow, count: pairs.size }, (key) => {
    const exporter = formatAddress(exporters.addressOf(pairs.first(key)));
    return firstAnswer(lists, (list) => list.nameOf(exporter, pairs.second(key) >>> 0));
  });
}

function firstAnswer<Lookup, Answer>(lookups: readonly Lookup[], ask: (lookup: Lookup) => Answer | undefined) {
  for (const lookup of lookups) {
    const answer = ask(lookup);
    if (answer !== undefined) return answer;
  }
  return undefined;
}

type LookUp = (key: number) => string | number | undefined;

/** Gives a value to the rows that have none, or only 0 or "". It asks once for each key that such a row has. */
function fillMissing(table: Table, field: Field, keys: RowKeys, lookUp: LookUp): Table {
  const builder = new ColumnBuilder(field, table.rows);
  const own = existingValues(table, builder);
  const otherTypes = columnsNamed(table, field.name)
    .filter(({ type }) => type !== field.type)
    .map((column) => slotOffsets(column, table.rows));
  const notAsked = Infinity;
  const answers = new Float64Array(keys.count).fill(notAsked);

  for (let row = 0; row < table.rows; row++) {
    const key = keys.byRow[row];
    const start = own.offsets[row];
    const end = own.offsets[row + 1];
    let wanted = key !== NO_KEY && (start === end || (end - start === 1 && own.isBlank(start)));
    for (const offsets of otherTypes) wanted &&= offsets[row] === offsets[row + 1];
    if (wanted && answers[key] === notAsked) {
      const answer = lookUp(key);
      answers[key] = answer === undefined ? Number.NaN : builder.slotValue(answer);
    }
    if (wanted && !Number.isNaN(answers[key])) builder.addRun(row, 1, answers[key]);
    else for (let slot = start; slot < end; slot++) builder.add(row, own.slots[slot]);
  }

  const [before, after] = [findColumn(table, field), builder.finish(table.rows)];
  return after ? { rows: table.rows, columns: [...table.columns.filter((column) => column !== before), after] } : table;
}

/** The values that the records already have for the builder's field, in the form that the builder takes. */
function existingValues(table: Table, builder: ColumnBuilder) {
  const column = findColumn(table, builder.field);
  if (!column) return { offsets: new Uint32Array(table.rows + 1), slots: [], isBlank: () => false };
  const offsets = slotOffsets(column, table.rows);
  if (!isByteStrings(column.values)) {
    const numbers = plainNumbers(column);
    return { offsets, slots: numbers, isBlank: (slot: number) => Number(numbers[slot]) === 0 };
  }
  const translation = builder.dictionary.merge(column.values);
  const codes = Uint32Array.from(column.codes ?? [], (code) => translation[code]);
  const bounds = builder.dictionary.values().offsets;
  return { offsets, slots: codes, isBlank: (slot: number) => bounds[codes[slot]] === bounds[codes[slot] + 1] };
}
