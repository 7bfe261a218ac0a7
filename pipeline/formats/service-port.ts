import { columnFromRows, numbersByRow } from '../../storage/columns/row-numbers.ts';
import { type Table, withColumns } from '../../storage/columns/table.ts';
import type { Field } from '../../storage/fields.ts';

const SERVICE_PORT: Field = { name: 'service_port', type: 'long' };

/** The lower of a flow's two ports is nearly always the server's. With only one port, it is that one. */
export function withServicePort(table: Table): Table {
  const [source, destination, service] = ['port_src', 'port_dst', SERVICE_PORT.name].map((name) =>
    numbersByRow(table, { name, type: 'long' }),
  );
  for (let row = 0; row < table.rows; row++) {
    if (!Number.isNaN(service[row])) continue;
    service[row] = Number.isNaN(destination[row]) || source[row] < destination[row] ? source[row] : destination[row];
  }
  return withColumns(table, ...columnFromRows(SERVICE_PORT, service));
}
