import type { Field, Scalar } from '../../../storage/schema/field.ts';
import { SHAPE } from '../../../storage/schema/system-fields.ts';
import { emptyObject, type Json } from '../../../values/json.ts';
import { type Dialect, isFlowTool, Rejection } from '../../formats/format.ts';
import type { Cell } from '../flatten.ts';
import { decodeJson, type RecordParser } from '../record-parser.ts';
import type { LineShape } from './line-shape.ts';

/** One key of a layout, and what its values become. */
export interface Member {
  dialect: Dialect;
  key: string;
  fields: Field[];
  /** The shape of a document with only this member. While each member keeps its own, the whole keeps its. */
  shape: Scalar | undefined;
}

/** Undefined if the members cannot be read one by one, each into columns of its own. */
export function membersOf({ keys, tokens }: LineShape, parser: RecordParser): Member[] | undefined {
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
  const value = decodeJson(Buffer.from(token));
  const cells = value instanceof Rejection ? undefined : interpretMember({ dialect, key }, value, parser);
  if (!cells) return undefined;
  const shape = cells.at(-1)?.name === SHAPE.name ? cells.pop()?.value : undefined;
  if (new Set(cells.map(({ name }) => name)).size < cells.length) return undefined;
  // A field with a rule has a type even where this line leaves it unset.
  const unset = dialect.namesOf(key).flatMap((name) => {
    const type = parser.format.ruleFor(name)?.type;
    return type && !cells.some((cell) => cell.name === name) ? { name, type } : [];
  });
  return { dialect, key, shape, fields: [...cells.map(({ name, type }) => ({ name, type })), ...unset] };
}

export function interpretMember(
  { dialect, key }: Pick<Member, 'dialect' | 'key'>,
  value: Json,
  parser: RecordParser,
): Cell[] | undefined {
  const record = emptyObject();
  record[key] = value;
  const cells = parser.interpret(record, dialect);
  return Array.isArray(cells) ? cells : undefined;
}
