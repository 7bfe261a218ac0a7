import { isJsonObject, type Json, type JsonObject, printJson } from '../../values/json.ts';
import { runTimeSliced, TimeSlice } from '../../values/time-slice.ts';
import { filterPaths, filterPathsInSteps } from './filter-path.ts';
import { Spool } from './spool.ts';

/** How a request wants its reply printed. */
export interface ReplyStyle {
  isPretty: boolean;
  /** Its `filter_path`. */
  paths: string | undefined;
}

const INDENT = 2;

/** Filters and prints a reply, while other requests get their turns. */
export async function spoolJson(value: Json, { isPretty, paths }: ReplyStyle): Promise<Spool> {
  const spool = new Spool();
  await writeAll(
    spool,
    piecesOf(paths ? await runTimeSliced(filterPathsInSteps(value, paths)) : value, isPretty ? '\n' : ''),
  );
  if (isPretty) await writeAll(spool, ['\n']);
  return spool;
}

/** A reply that ends in one list, such as `items`. It is printed as it grows, so its items need not be kept. */
export class ListReply {
  readonly #key: string;
  readonly #style: ReplyStyle;
  readonly #spool = new Spool();
  readonly #lineStart: string;
  #isEmpty = true;

  constructor(key: string, style: ReplyStyle) {
    this.#key = key;
    this.#style = style;
    this.#lineStart = style.isPretty ? `\n${' '.repeat(2 * INDENT)}` : '';
  }

  get heldBytes(): number {
    return this.#spool.heldBytes;
  }

  add(items: Json[]): Promise<void> {
    return writeAll(this.#spool, this.#piecesOf(items));
  }

  /** `print` gives the items as compact JSON with commas between, faster than `build` could make them. */
  async addPrintable(print: () => Buffer, build: () => Json[]): Promise<void> {
    if (this.#style.isPretty || this.#style.paths) return this.add(build());
    if (!this.#isEmpty) await this.#spool.add(Buffer.from(','));
    this.#isEmpty = false;
    await this.#spool.add(print());
  }

  /** `head` has the members that come before the list. */
  async finish(head: JsonObject): Promise<Spool> {
    const { isPretty } = this.#style;
    const frame = { ...this.#filter(head), ...(!this.#isEmpty && { [this.#key]: [null] }) };
    const text = isPretty ? `${printJson(frame, INDENT)}\n` : printJson(frame);
    if (this.#isEmpty) return Spool.of(Buffer.from(text));
    const place = text.lastIndexOf('null');
    this.#spool.prepend(text.slice(0, place));
    await writeAll(this.#spool, [text.slice(place + 'null'.length)]);
    return this.#spool;
  }

  *#piecesOf(items: Json[]): Generator<string> {
    for (const item of items) {
      const [shown] = (this.#filter({ [this.#key]: [item] })[this.#key] ?? []) as Json[];
      if (shown !== undefined && !this.#isEmpty) yield `,${this.#lineStart}`;
      this.#isEmpty &&= shown === undefined;
      yield* shown === undefined ? [''] : piecesOf(shown, this.#lineStart);
    }
  }

  #filter(members: JsonObject): JsonObject {
    const { paths } = this.#style;
    return paths ? (filterPaths(members, paths) as JsonObject) : members;
  }
}

async function writeAll(spool: Spool, pieces: Iterable<string>): Promise<void> {
  const slice = new TimeSlice();
  for (const piece of pieces) {
    spool.write(piece);
    if (spool.isFull) await spool.flush();
    if (slice.isOver) await slice.next();
  }
  await spool.flush();
}

/** The members under which a search's reply has its long lists. Anything else is printed in one piece. */
const LISTS = new Set(['hits', 'buckets', 'aggregations']);

/** `lineStart` is a line feed and the value's indentation, or empty for compact JSON. */
function* piecesOf(value: Json, lineStart: string, isSplit = holdsLists(value)): Generator<string> {
  if (!isSplit) {
    yield lineStart ? printJson(value, INDENT).replaceAll('\n', lineStart) : printJson(value);
    return;
  }
  const inner = lineStart && lineStart + ' '.repeat(INDENT);
  const isList = Array.isArray(value);
  let before = isList ? '[' : '{';
  for (const key of isList ? value.keys() : Object.keys(value as JsonObject)) {
    const member = (value as JsonObject)[key];
    if (member === undefined) continue;
    yield isList ? before + inner : `${before}${inner}${JSON.stringify(key)}:${lineStart && ' '}`;
    yield* piecesOf(member, inner, (key === 'buckets' && isKeyedList(member)) || holdsLists(member));
    before = ',';
  }
  yield lineStart + (isList ? ']' : '}');
}

/** Buckets can lie under any number of aggregations that are their own one bucket. */
function holdsLists(value: Json): boolean {
  if (Array.isArray(value)) return isJsonObject(value[0]);
  if (!isJsonObject(value)) return false;
  for (const key in value) {
    if (LISTS.has(key) ? value[key] : key !== '_source' && isJsonObject(value[key]) && holdsLists(value[key]))
      return true;
  }
  return false;
}

function isKeyedList(value: Json): boolean {
  return isJsonObject(value) && Object.keys(value).length > 0;
}

/** A reply that can print itself faster than its objects could be built and printed. */
export class PrintableReply {
  /** Compact JSON. */
  readonly print: () => Buffer | string;
  /** The same as a value, for a request that wants it filtered or indented. */
  readonly build: () => Json;

  constructor(print: () => Buffer | string, build: () => Json) {
    this.print = print;
    this.build = build;
  }
}
