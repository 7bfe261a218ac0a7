import { fail } from '../errors.ts';
import type { Cursor } from './cursor.ts';
import { parseParenthesized } from './parse-expression.ts';
import type { Expression } from './tree.ts';

/** The key in `ctx` of each member of `metadata()`. */
const KEYS = new Map([
  ['index', '_index'],
  ['id', '_id'],
  ['routing', '_routing'],
  ['version', '_version'],
  ['op', 'op'],
]);
const ACCESSOR = /^(get|set)([A-Z][a-z]*)$/;

/** `metadata().id`, `metadata().getId()` and `metadata().setId(…)` are other spellings of `ctx._id`. */
export function parseMetadata(cursor: Cursor): Expression {
  for (const text of ['metadata', '(', ')', '.']) cursor.expect(text);
  const { text: member, at } = cursor.next();
  const [, verb, noun] = ACCESSOR.exec(member) ?? [];
  const key = KEYS.get(noun?.toLowerCase() ?? member) ?? fail(`[metadata().${member}] is not supported`, at);
  const target = writeField(key, at);
  if (verb === 'set') return { kind: 'assign', at, target, value: parseParenthesized(cursor) };
  if (verb === 'get') for (const text of ['(', ')']) cursor.expect(text);
  return target;
}

/** A key of `ctx` that only a script which changes a stored document has. */
export function writeField(key: string, at: number): Expression {
  return { kind: 'field', at, target: { kind: 'write', at, key }, name: key, nullSafe: false };
}
