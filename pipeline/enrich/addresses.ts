import { type ByteStrings, bytesAt, findColumn, type Table } from '../../storage/columns/index.ts';
import { formatAddress, parseAddress } from '../../values/address.ts';

/** Where an IPv4 address starts within the 128 bits of a stored one. */
export const IPV4_FIRST_BIT = 96;

export function canonicalExporter(exporter: string): string {
  const address = parseAddress(exporter);
  if (!address) throw new Error(`"${exporter}" is not the IP address of an exporter`);
  return formatAddress(address);
}

/** Settings by exporter, with each address in its canonical spelling. */
export function byExporter<Value>(settings: Record<string, Value>): Map<string, Value> {
  return new Map(Object.entries(settings).map(([exporter, value]) => [canonicalExporter(exporter), value]));
}

export const NO_KEY = -1;

/** For each row, the code of the value that it is looked up by: from 0 to below `count`, or `NO_KEY`. */
export interface RowKeys {
  byRow: Int32Array;
  count: number;
}

export interface AddressKeys extends RowKeys {
  addressOf(key: number): Uint8Array;
}

/** The dictionary codes of an address field. A row with several addresses goes by its last. */
export function addressKeys(table: Table, name: string): AddressKeys | undefined {
  const column = findColumn(table, { name, type: 'ip' });
  if (!column?.codes) return undefined;
  const { codes, rowOfSlot, values } = column;
  const byRow = new Int32Array(table.rows).fill(NO_KEY);
  for (let slot = 0; slot < codes.length; slot++) byRow[rowOfSlot ? rowOfSlot[slot] : slot] = codes[slot];
  return { byRow, count: values.length, addressOf: (key) => bytesAt(values as ByteStrings, key) };
}
