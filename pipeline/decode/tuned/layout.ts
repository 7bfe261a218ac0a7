import { type Field, type Scalar, SHAPE } from '../../../storage/schema/index.ts';
import { emptyObject } from '../../../values/json.ts';
import { type Dialect, isFlowTool, Rejection } from '../../formats/format.ts';
import { asBuffer } from '../../syntax/text.ts';
import { decodeJson, type RecordParser } from '../record-parser.ts';

/** A flat JSON line taken apart. */
interface FlatLine {
  keys: string[];
  /** The values, as JSON text. */
  tokens: string[];
  /** The text before each value, and lastly that after the final one. */
  between: string[];
}

/** The text before a value, with the key in it, and then the value, if it is a scalar or a list of them. */
const MEMBER = /([ \t]*[{,][ \t]*"([^"\\]*)"[ \t]*:[ \t]*)("[^"\\]*"|\[[^[\]{}\\]*\]|[^\s",{}[\]]+)/gy;

/** Takes a line that is known to be a JSON object. Undefined if it has nesting, escapes or a key twice. */
export function splitFlatLine(line: Uint8Array): FlatLine | undefined {
  const text = asBuffer(line).toString().replace(/\r$/, '');
  const members = [...text.matchAll(MEMBER)];
  const ending = text.slice(members.reduce((length, [member]) => length + member.length, 0));
  const keys = members.map((member) => member[2]);
  if (!/^[ \t]*}[ \t]*$/.test(ending) || new Set(keys).size < keys.length) return undefined;
  const tokens = members.map((member) => member[3]);
  return { keys, tokens, between: [...members.map((member) => member[1]), ending] };
}

/** One key of a layout, and what its values become. */
export interface Member {
  dialect: Dialect;
  key: string;
  fields: Field[];
  /** The shape of a document with only this member. A line has its layout's shape if each member has its own. */
  shape: Scalar | undefined;
}

/** Undefined if the members cannot be read one by one, each into columns of its own. */
export function membersOf({ keys, tokens }: FlatLine, parser: RecordParser): Member[] | undefined {
  const dialect = parser.format.dialectOf(keys);
  if (dialect === 'skipped' || dialect instanceof Rejection || isFlowTool(dialect)) return undefined;
  const members = keys.flatMap((key, index) => memberOf(dialect, key, tokens[index], parser) ?? []);
  if (members.length < keys.length) return undefined;
  const claimed = members.flatMap(({ key, fields }) => [
    ...new Set([key, ...dialect.namesOf(key), ...fields.map(({ name }) => name)]),
  ]);
  return new Set(claimed).size === claimed.length ? members : undefined;
}

function memberOf(dialect: Dialect, key: string, token: string, parser: RecordParser): Member | undefined {
  const parsed = parseMember({ dialect, key }, Buffer.from(token), parser);
  if (!parsed) return undefined;
  const { cells, shape } = parsed;
  if (new Set(cells.map(({ name }) => name)).size < cells.length) return undefined;
  // A field with a rule has a type even where this line leaves it unset.
  const unset = dialect.namesOf(key).flatMap((name) => {
    const type = parser.format.ruleFor(name)?.type;
    return type && !cells.some((cell) => cell.name === name) ? { name, type } : [];
  });
  return { dialect, key, shape, fields: [...cells.map(({ name, type }) => ({ name, type })), ...unset] };
}

/** What the general parser makes of a record with only this member. Undefined if it would not store that. */
export function parseMember(
  { dialect, key }: Pick<Member, 'dialect' | 'key'>,
  token: Uint8Array,
  parser: RecordParser,
) {
  const value = decodeJson(token);
  if (value instanceof Rejection) return undefined;
  const record = emptyObject();
  record[key] = value;
  const cells = parser.interpret(record, dialect);
  if (!Array.isArray(cells)) return undefined;
  return { shape: cells.at(-1)?.name === SHAPE.name ? cells.pop()?.value : undefined, cells };
}
