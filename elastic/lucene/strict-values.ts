import { distance } from 'fastest-levenshtein';
import type { Filter } from '../../query/index.ts';
import { scalarBytes } from '../../storage/columns/index.ts';
import {
  ELEMENT_NAMES,
  type Field,
  holdsBytes,
  isSystemName,
  possibleValues,
  shownName,
} from '../../storage/schema/index.ts';
import type { WeirError } from '../../values/errors.ts';
import { normalize } from '../../values/normalizers.ts';
import { PROTOCOL_NAMES, tcpFlagsNamed } from '../../values/protocols.ts';
import type { FilterContext } from '../context.ts';
import { queryError } from '../context.ts';
import { equalTo, type RangeEnds } from '../dsl/conditions.ts';
import { withinAny } from '../dsl/mixed-types.ts';
import { toNetwork } from '../dsl/values.ts';

// Checks of the fields and values in a typed filter. Elasticsearch would answer each of these mistakes with no records.

/** A value that its field should not have, but that ingest accepts. It is a mistake unless some record passes `filter`. */
export interface SuspectValue {
  filter: Filter;
  error: WeirError;
}

const MAX_LISTED_FIELDS = 60;
const MAX_PORT = 65_535;
const ISO_WITHOUT_OFFSET = /^\d{4}(?:-\d\d){0,2}(?:T[\d:.,]*)?(?:\|\||$)/;
/** goflow2 writes these for protocols that have no name. */
const UNNAMED_PROTOCOLS = ['unassigned', 'experimental', 'unknown'];

const EXAMPLES = {
  protocol: 'a protocol such as tcp or 6',
  mac: 'a MAC address such as "00:00:5e:00:53:01"',
  etype: 'an EtherType such as 800 or IPv4',
  country: "a country's code such as NL",
};

/** `names` are the fields that would do, and `noun` says what they are. */
export function unknownField(name: string, names: readonly string[], noun = 'field'): WeirError {
  const known = names.filter((each) => !isSystemName(each)).sort();
  const more = known.length > MAX_LISTED_FIELDS ? ` and ${known.length - MAX_LISTED_FIELDS} more` : '';
  const list = known.length === 0 ? '' : `; the ${noun}s are ${known.slice(0, MAX_LISTED_FIELDS).join(', ')}${more}`;
  return queryError(`there is no ${noun} "${name}"${list}${didYouMean(name, known)}`);
}

export function checkValue(field: Field, text: string, context: FilterContext): SuspectValue[] {
  const { normalizer } = field;
  const name = shownName(field.name);
  const filter = equalTo(field, text, context);
  const possible = possibleValues(field);
  if (possible && !possible.includes(text.toUpperCase())) {
    throw queryError(`${name} is one of ${possible.join(', ')}, not "${text}"`);
  }
  const isUnnamed = normalizer === 'protocol' && UNNAMED_PROTOCOLS.includes(text.toLowerCase());
  if (normalizer && !isUnnamed && normalize(normalizer, text) === undefined) {
    const words = normalizer === 'protocol' && /\D/.test(text) ? PROTOCOL_NAMES : [];
    return [
      { filter, error: queryError(`${name} holds ${EXAMPLES[normalizer]}, not "${text}"${didYouMean(text, words)}`) },
    ];
  }
  if (filter.kind === 'none') throw queryError(`${name} holds whole numbers of at most 64 bits, not ${text}`);
  return checkFlowLimits(field, filter, text, context);
}

export function checkRange(field: Field, limits: RangeEnds, context: FilterContext): SuspectValue[] {
  const filter = withinAny(field, limits, context);
  const shown = `from ${limits.lower?.value ?? '*'} to ${limits.upper?.value ?? '*'}`;
  if (filter.kind === 'none' || isBackwards(filter))
    throw queryError(`no value of ${shownName(field.name)} lies ${shown}`);
  return checkFlowLimits(field, filter, shown, context);
}

/** A notice for an address that masking would have changed. Records from before the mask may still have it. */
export function describeMasked(field: Field, text: string, { fields }: FilterContext): string | undefined {
  const mask = fields.maskOf(field.name);
  if (!mask || field.type !== 'ip') return undefined;
  const [address] = text.split('/');
  const bits = address.includes(':') ? mask.ipv6 : mask.ipv4;
  const { first } = toNetwork(field, `${address}/${bits}`);
  const asked = toNetwork(field, text.includes('/') ? text : `${text}/${address.includes(':') ? 128 : 32}`);
  if (asked.first === first || Number(text.split('/')[1]) <= bits) return undefined;
  return `${field.name} is stored masked, so ${text} is found only as part of "${first}/${bits}"`;
}

/** A notice for one flag's name in `tcp_flags`, where it stands for the whole number. */
export function describeSoleFlag({ name }: Field, text: string, { fields }: FilterContext): string | undefined {
  if (fields.flowKindOf(name) !== 'tcp_flags' || tcpFlagsNamed([text]) === undefined) return undefined;
  return `${name}:${text} finds flows with no other flag; for all that have it, write ${name.slice(0, -1)}:${text}`;
}

/** A notice for a pattern that is tested against a whole list, and has no separator to show that this was meant. */
export function describeListPattern({ name }: Field, pattern: string, { fields }: FilterContext): string | undefined {
  if (fields.flowKindOf(name) !== 'list' || !ELEMENT_NAMES[name] || /^\*$|[_ ]/.test(pattern)) return undefined;
  return `a pattern on ${name} is tested against the whole list; to test each element, use ${ELEMENT_NAMES[name]}`;
}

/** A notice for a time that is read as UTC, while the dataset reads the same text in a record as local time. */
export function describeZone(
  { name }: Field,
  text: string,
  { fields }: Pick<FilterContext, 'fields'>,
): string | undefined {
  const zone = fields.timeInputOf(name)?.zone ?? 'UTC';
  if (zone === 'UTC' || !ISO_WITHOUT_OFFSET.test(text)) return undefined;
  return `${text} is read as UTC, and not in the dataset's time zone ${zone}; for another zone, end the time with its offset`;
}

/** Ports and counters have limits that their type lacks. */
function checkFlowLimits({ name }: Field, filter: Filter, shown: string, { fields }: FilterContext): SuspectValue[] {
  const kind = fields.flowKindOf(name);
  if (kind !== 'port' && kind !== 'counter') return [];
  const [least, greatest] = extentOf(filter);
  if (greatest < 0) return [{ filter, error: queryError(`${name} is never negative, so it cannot be ${shown}`) }];
  if (kind !== 'port' || least <= MAX_PORT) return [];
  return [{ filter, error: queryError(`${name} is at most ${MAX_PORT}, so it cannot be ${shown}`) }];
}

function extentOf(filter: Filter): [number, number] {
  if (filter.kind === 'in') return [Number(filter.values[0]), Number(filter.values[0])];
  if (filter.kind !== 'range') return [-Infinity, Infinity];
  return [Number(filter.lower?.value ?? -Infinity), Number(filter.upper?.value ?? Infinity)];
}

function isBackwards(filter: Filter): boolean {
  if (filter.kind !== 'range' || !filter.lower || !filter.upper) return false;
  const { field, lower, upper } = filter;
  if (!holdsBytes(field.type)) return lower.value > upper.value;
  return Buffer.compare(scalarBytes(field.type, lower.value), scalarBytes(field.type, upper.value)) > 0;
}

function didYouMean(typed: string, names: readonly string[]): string {
  const nearest = nearestName(typed, names);
  return nearest === undefined ? '' : `. Did you mean "${nearest}"?`;
}

/** Longer names are not worth comparing, and a person does not type them. */
const MAX_NAME_LENGTH = 100;

/** The name that was most likely meant, if any is near: `ip_src` for `ip_scr`, `IP_SRC`, `src_ip` or `src`. */
function nearestName(typed: string, names: readonly string[]): string | undefined {
  const wanted = wordsOf(typed.slice(0, MAX_NAME_LENGTH));
  const letters = (words: string[]) => [...words.join('')].sort().join('');
  const cost = (name: string) => {
    const words = wordsOf(name);
    const edits = Math.min(
      distance(wanted.join(''), words.join('')),
      distance(wanted.toSorted().join(''), words.toSorted().join('')),
    );
    if (edits > 0 && letters(words) === letters(wanted)) return 0.5;
    const isPart = wanted.every((word) => word.length > 2 && words.some((each) => each.startsWith(word)));
    if (edits <= Math.max(1, wanted.join('').length / 3)) return edits;
    return isPart ? MAX_NAME_LENGTH + edits : Infinity;
  };
  const costs = names.map(cost);
  const least = costs.reduce((a, b) => Math.min(a, b), Infinity);
  return least === Infinity ? undefined : names[costs.indexOf(least)];
}

function wordsOf(name: string): string[] {
  return name
    .replace(/(?<=[a-z])(?=[A-Z])/g, '_')
    .toLowerCase()
    .split(/[_.\-@]/);
}
