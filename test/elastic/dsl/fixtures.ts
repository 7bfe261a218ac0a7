import { Fields } from '../../../storage/schema/fields.ts';
import { WeirError } from '../../../values/errors.ts';

const TYPES = {
  keyword: ['proto', 'host', 'geo.city', 'geo.country', 'mixed'],
  long: ['bytes', 'port', 'mixed'],
  double: ['ratio'],
  ip: ['src'],
  boolean: ['sampled'],
  date: ['seen'],
  binary: ['payload'],
};

export const context = {
  fields: new Fields(Object.entries(TYPES).flatMap(([type, names]) => names.map((name) => ({ name, type })))),
  now: Date.parse('2026-01-15T10:20:30.400Z'),
};

/** A filter on one line, so that a table of cases can be read. */
export function show(filter) {
  const { kind, field } = filter;
  const value = (scalar) => (field.type === 'date' ? new Date(scalar).toISOString() : String(scalar));
  switch (kind) {
    case 'and':
      return `and(${filter.filters.map(show).join(', ')})`;
    case 'or':
      return `or${filter.atLeast > 1 ? filter.atLeast : ''}(${filter.filters.map(show).join(', ')})`;
    case 'not':
      return `not(${show(filter.filter)})`;
    case 'exists':
      return `has(${filter.name})`;
    case 'in':
      return `${field.name}=${filter.values.map(value).join('|')}`;
    case 'range': {
      const lower = filter.lower ? `${value(filter.lower.value)} ${filter.lower.inclusive ? '<=' : '<'} ` : '';
      const upper = filter.upper ? ` ${filter.upper.inclusive ? '<=' : '<'} ${value(filter.upper.value)}` : '';
      return lower + field.name + upper;
    }
    case 'prefix':
      return `${field.name}^=${filter.prefix}`;
    case 'pattern':
      return `${field.name}~/${filter.pattern}/${filter.ignoreCase ? 'i' : ''}`;
    default:
      return kind;
  }
}

/** The `WeirError` that `action` throws, as "type: reason". */
export function refusal(action) {
  try {
    action();
  } catch (error) {
    if (error instanceof WeirError) return `${error.type}: ${error.message}`;
    throw error;
  }
  return 'accepted';
}
