// Which looked-up fields follow from which others, for updates of stored records.
import type { Boundary } from '../../config/index.ts';
import { formatAddress, parseAddress } from '../../values/address.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { RecordFormat } from '../formats/format.ts';
import { type AddressSides, FLOW_ENDS, sidesOfDirection } from './direction.ts';
import type { GeoInfo } from './geo-database.ts';
import { tellsDirection } from './lookup-fields.ts';
import type { Lookups } from './lookups.ts';
import type { Networks } from './networks.ts';

/** A field that Weir fills in from others. */
export interface Derivation {
  field: string;
  inputs: readonly string[];
  /** False if the record supplied the value itself. */
  wasDerived?(before: JsonObject, after: JsonObject): boolean;
}

/** A field comes after those that it follows from. */
export function lookupDerivations(lookups: Lookups, format: RecordFormat): Derivation[] {
  const { geoip, networks, interfaces, asNames } = lookups;
  const ofEnds = FLOW_ENDS.flatMap(({ end, port }): Derivation[] => [
    ...(geoip.length > 0 ? geoDerivations(lookups, end) : []),
    ...(asNames.length > 0 ? [{ field: `as_name_${end}`, inputs: [`as_${end}`] }] : []),
    ...networks.attributes.map((attribute) => ({ field: `net_${attribute}_${end}`, inputs: [`ip_${end}`] })),
    ...interfaces.attributes.map((attribute) => ({
      field: `iface_${attribute}_${port}`,
      inputs: ['peer_ip_src', `iface_${port}`],
    })),
  ]);
  return tellsDirection(lookups) ? [...ofEnds, directionDerivation(lookups, format)] : ofEnds;
}

function geoDerivations({ geoip }: Lookups, end: string): Derivation[] {
  const known = (part: keyof GeoInfo, text: Json | undefined) => {
    const address = addressIn(text);
    return address && geoip.map((database) => database.lookUp(address)?.[part]).find((each) => each !== undefined);
  };
  const [ip, as] = [`ip_${end}`, `as_${end}`];
  return [
    {
      field: `country_ip_${end}`,
      inputs: [ip],
      wasDerived: (...sources) => sources.some((source) => known('country', source[ip])),
    },
    {
      field: as,
      inputs: [ip],
      // An AS number from the exporter takes precedence. Without the old address, its origin cannot be told.
      wasDerived: (before, after) =>
        !before[as] || (before[ip] ? known('as', before[ip]) === before[as] : !!known('as', after[ip])),
    },
  ];
}

/** A direction is the record's own unless the model gives the same for the stored record, as far as that shows. */
function directionDerivation({ networks, interfaces }: Lookups, format: RecordFormat): Derivation {
  const sideOf = (record: JsonObject, { end, port }: (typeof FLOW_ENDS)[number]) => {
    const [address, exporter] = [record[`ip_${end}`], record.peer_ip_src].map(addressIn);
    return (
      (address && networks.sideOf(address)) ??
      record[`iface_boundary_${port}`] ??
      (exporter && interfaces.find(formatAddress(exporter), Number(record[`iface_${port}`]))?.boundary)
    );
  };
  return {
    field: 'direction',
    inputs: FLOW_ENDS.flatMap(({ end, port }) => [`ip_${end}`, `iface_boundary_${port}`]),
    wasDerived(before) {
      const agrees = (side: Boundary, at: number) =>
        hidesSide(before, FLOW_ENDS[at].end, networks, format) || sideOf(before, FLOW_ENDS[at]) === side;
      return sidesOfDirection(before.direction)?.every(agrees) ?? false;
    },
  };
}

/** An address that was masked or dropped, and that the update leaves alone, stays on the side that it was on. */
export function hiddenAddressSides(
  before: JsonObject,
  changed: ReadonlySet<string>,
  { networks }: Lookups,
  format: RecordFormat,
): AddressSides {
  const sides = sidesOfDirection(before.direction);
  return FLOW_ENDS.map(({ end }, at) =>
    hidesSide(before, end, networks, format) && !changed.has(`ip_${end}`) ? (sides?.[at] ?? null) : undefined,
  );
}

/** True if the address at this end may have decided its side, and the stored record no longer has it whole. */
function hidesSide(stored: JsonObject, end: string, networks: Networks, format: RecordFormat): boolean {
  if (!networks.tellsSides) return false;
  const field = `ip_${end}`;
  const address = addressIn(stored[field]);
  if (!address) return format.drops?.(field) === true;
  return format.ruleFor(field)?.masked === true && networks.sideOf(address) !== undefined;
}

function addressIn(value: Json | undefined): Uint8Array | undefined {
  return typeof value === 'string' ? parseAddress(value) : undefined;
}
