import { type Column, numberColumn } from '../../storage/columns/column.ts';
import { columnFromRows, findColumn, numbersByRow, type Table, withColumns } from '../../storage/columns/table.ts';
import type { Field } from '../../storage/schema/field.ts';
import type { FieldRule } from './format.ts';
import { INTEGER, reject } from './rules.ts';

const PORTS: Field[] = [
  { name: 'port_src', type: 'long' },
  { name: 'port_dst', type: 'long' },
];
const SERVICE_PORT: Field = { name: 'service_port', type: 'long' };

/** Ports are compared as doubles, which would round one beyond 2^53. */
export const PORT: FieldRule = {
  type: 'long',
  read(value) {
    const port = INTEGER.read(value);
    return typeof port === 'bigint' ? reject('bad-number', value, 'is not a port') : port;
  },
};

/** The lower of a flow's two ports is nearly always the server's. With only one port, it is that one. */
export function withServicePort(table: Table): Table {
  const [from, to] = PORTS.map((field) => findColumn(table, field));
  if (isEveryPort(from) && isEveryPort(to) && !findColumn(table, SERVICE_PORT)) {
    return withColumns(table, numberColumn(SERVICE_PORT, lowerOf(from.values, to.values)));
  }
  const [source, destination, service] = [...PORTS, SERVICE_PORT].map((field) => numbersByRow(table, field));
  for (let row = 0; row < table.rows; row++) {
    if (!Number.isNaN(service[row])) continue;
    service[row] = Number.isNaN(destination[row]) || source[row] < destination[row] ? source[row] : destination[row];
  }
  return withColumns(table, ...columnFromRows(SERVICE_PORT, service));
}

function lowerOf(ports: Uint16Array, others: Uint16Array): Uint16Array {
  const lower = new Uint16Array(ports.length);
  for (let row = 0; row < lower.length; row++) lower[row] = Math.min(ports[row], others[row]);
  return lower;
}

function isEveryPort(column: Column | undefined): column is Column & { values: Uint16Array } {
  return column?.rowOfSlot === null && column.codes === null && column.values instanceof Uint16Array;
}
