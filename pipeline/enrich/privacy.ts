import {
  allocateCodes,
  type ByteStrings,
  BytesDictionary,
  bytesAt,
  type Column,
  gather,
  sequence,
  type Table,
} from '../../storage/columns/index.ts';
import { isSystemName, TIME } from '../../storage/schema/index.ts';
import { ADDRESS_BYTES, isIpv4 } from '../../values/address.ts';
import type { RecordFormat } from '../formats/format.ts';
import type { InputSettings } from '../formats/open-format.ts';
import { IPV4_FIRST_BIT } from './addresses.ts';
import { SAMPLING_RATE, SCALED_BY } from './sampling.ts';

type MaskSettings = NonNullable<InputSettings['mask']>;

/** Drops and masks columns. The parser has kept their values out of shapes and literals, so no trace is left. */
export function applyPrivacy(table: Table, format: RecordFormat, mask: MaskSettings | undefined): Table {
  // Without both `scaled_by` and `sampling_rate`, a scaled record would look unscaled, and a reindex could scale it.
  const marksScaling = (name: string) => name === SCALED_BY.name && format.drops?.(SAMPLING_RATE.name);
  const columns = table.columns
    .filter(({ name }) => name === TIME.name || isSystemName(name) || !format.drops?.(name) || marksScaling(name))
    .map((column) => (mask && format.ruleFor(column.name)?.masked ? masked(column, mask) : column));
  return { rows: table.rows, columns };
}

function masked(column: Column, { ipv4, ipv6 }: MaskSettings): Column {
  if (column.type !== 'ip' || !column.codes) return column;
  const addresses = column.values as ByteStrings;
  const [ipv4Bits, ipv6Bits] = [IPV4_FIRST_BIT + ipv4, ipv6].map(leadingBits);
  const dictionary = new BytesDictionary();
  const prefix = new Uint8Array(ADDRESS_BYTES);
  const translation = sequence(addresses.length).map((code) => {
    const address = bytesAt(addresses, code);
    const kept = isIpv4(address) ? ipv4Bits : ipv6Bits;
    for (let index = 0; index < ADDRESS_BYTES; index++) prefix[index] = address[index] & kept[index];
    return dictionary.codeOfBytes(prefix);
  });
  const codes = allocateCodes(dictionary.size - 1, column.codes.length);
  codes.set(gather(translation, column.codes));
  return { ...column, values: dictionary.values(), codes };
}

function leadingBits(count: number): Uint8Array {
  return Uint8Array.from(
    { length: ADDRESS_BYTES },
    (_, index) => 0xff00 >> Math.min(8, Math.max(0, count - 8 * index)),
  );
}
