import { ADDRESS_BYTES, cutToPrefixes, type PrefixLengths } from '../../values/address.ts';
import { listElements } from '../../values/lists.ts';
import { tcpFlagNames } from '../../values/protocols.ts';
import { derivationOf, PACKET_SIZE_RANGES, SPREAD_PACKET_SIZE } from '../schema/derived-fields.ts';
import type { Field, Scalar } from '../schema/field.ts';
import { allocateCodes, ensureCapacity, extent } from './arrays.ts';
import { readField } from './cast.ts';
import { type ByteStrings, type Column, numberColumn, scalarAt, slotCount } from './column.ts';
import { BytesDictionary } from './dictionaries.ts';
import { columnFromRows, numbersByRow, type Table } from './table.ts';

/** The column of a derived field, from a table that has its sources. Undefined if no row has a value. */
export function deriveColumn(table: Table, name: string): Column | undefined {
  const derivation = derivationOf(name);
  if (!derivation) throw new Error(`bug: ${name} is not a derived field`);
  const source = (type: Field['type']) => readField(table, { name: derivation.sources[0], type });
  switch (derivation.kind) {
    case 'element':
      return elements(name, source('keyword'), (list) => listElements(String(list)));
    case 'tcp_flag':
      return elements(name, source('long'), (flags) => tcpFlagNames(Number(flags)));
    case 'prefix':
      return prefixes(name, source('ip'), derivation.lengths);
    case 'packet_size':
      return packetSizes(name, table);
    case 'packet_size_range':
      return packetSizeRanges(packetSizes(name, table));
  }
}

/** The table with a column for each derived field among these names. */
export function withDerived(table: Table, names: Iterable<string>): Table {
  const derived = [...new Set(names)].flatMap((name) => (derivationOf(name) && deriveColumn(table, name)) ?? []);
  return derived.length === 0 ? table : { rows: table.rows, columns: [...table.columns, ...derived] };
}

/** Gives each row the elements of its values, each once. A distinct value is split only once. */
function elements(name: string, source: Column | undefined, split: (value: Scalar) => string[]): Column | undefined {
  if (!source) return undefined;
  const dictionary = new BytesDictionary();
  const codesOfValue = new Map<Scalar, number[]>();
  const lastRowOfCode: number[] = [];
  let [codes, rowOfSlot, length] = [new Uint32Array(0), new Uint32Array(0), 0];
  for (let slot = 0, end = slotCount(source); slot < end; slot++) {
    const identity = source.codes ? source.codes[slot] : scalarAt(source.type, source.values, slot);
    let own = codesOfValue.get(identity);
    if (!own) {
      const value = source.codes ? scalarAt(source.type, source.values, source.codes[slot]) : identity;
      own = split(value).map((element) => dictionary.codeOfBytes(Buffer.from(element)));
      codesOfValue.set(identity, own);
      while (lastRowOfCode.length < dictionary.size) lastRowOfCode.push(-1);
    }
    const row = source.rowOfSlot ? source.rowOfSlot[slot] : slot;
    codes = ensureCapacity(codes, length + own.length);
    rowOfSlot = ensureCapacity(rowOfSlot, length + own.length);
    for (const code of own) {
      if (lastRowOfCode[code] === row) continue;
      lastRowOfCode[code] = row;
      codes[length] = code;
      rowOfSlot[length++] = row;
    }
  }
  if (length === 0) return undefined;
  const narrow = allocateCodes(dictionary.size - 1, length);
  narrow.set(codes.subarray(0, length));
  return { name, type: 'keyword', values: dictionary.values(), codes: narrow, rowOfSlot: rowOfSlot.slice(0, length) };
}

/** Cuts the dictionary and keeps the codes. A prefix may then have several codes, which costs less than merging them. */
function prefixes(name: string, addresses: Column | undefined, lengths: PrefixLengths): Column | undefined {
  if (!addresses) return undefined;
  const values = addresses.values as ByteStrings;
  const bytes = cutToPrefixes(values.bytes.subarray(0, values.length * ADDRESS_BYTES), lengths);
  return { ...addresses, name, values: { ...values, bytes } };
}

/** The whole bytes per packet of each row's flow, or NaN where it counts no packets. */
export function packetSizesByRow(table: Table): Float64Array {
  const [sizes, packets] = ['bytes', 'packets'].map((name) => {
    const field = { name, type: 'double' } as const;
    return numbersByRow({ rows: table.rows, columns: [readField(table, field) ?? []].flat() }, field);
  });
  const ofWholeFlow = numbersByRow(table, SPREAD_PACKET_SIZE);
  for (let row = 0; row < sizes.length; row++) {
    if (ofWholeFlow[row] >= 0) sizes[row] = ofWholeFlow[row];
    else sizes[row] = packets[row] > 0 && sizes[row] >= 0 ? Math.floor(sizes[row] / packets[row]) : Number.NaN;
  }
  return sizes;
}

function packetSizes(name: string, table: Table): Column | undefined {
  const [column] = columnFromRows({ name, type: 'long' }, packetSizesByRow(table));
  if (!column) return undefined;
  // Small integers are grouped and filtered by the fast kernels.
  const values = column.values as Float64Array;
  return extent(values).max <= 0xffff ? numberColumn(column, new Uint16Array(values), column.rowOfSlot) : column;
}

function packetSizeRanges(sizes: Column | undefined): Column | undefined {
  if (!sizes) return undefined;
  const keys = new BytesDictionary();
  for (const { key } of PACKET_SIZE_RANGES) keys.codeOfBytes(Buffer.from(key));
  const values = sizes.values as Float64Array | Uint16Array;
  const codes = new Uint8Array(values.length);
  for (let slot = 0; slot < codes.length; slot++) {
    while (values[slot] > PACKET_SIZE_RANGES[codes[slot]].largest) codes[slot]++;
  }
  return { ...sizes, type: 'keyword', values: keys.values(), codes };
}
