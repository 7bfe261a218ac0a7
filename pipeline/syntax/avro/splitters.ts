import { messageOf } from '../../../values/errors.ts';
import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { SplitStep, Splitter } from '../splitter.ts';
import { type AvroSyntax, IGNORED, refused, UnreadableInput } from '../syntax.ts';
import { CODECS, expansionRatio, MAX_BLOCK_BYTES } from './blocks.ts';
import { AvroCursor, EndOfBytes } from './cursor.ts';
import { readerOfSchema } from './schema.ts';

export const CONTAINER_MAGIC = Buffer.from('Obj\x01', 'latin1');
export const SYNC_BYTES = 16;

/** Blocks compress much alike, so the ratio is measured only once in this many bytes. */
const SAMPLE_EVERY_BYTES = 32 * 1024;
const CUT_OFF = refused('bad-avro', 'the Avro data is cut off: the input ends before this record or block does');

/** Avro has no line ends at which to start afresh, so nothing after a fault can be read. */
abstract class AvroSplitter implements Splitter {
  protected abstract readonly maxBytes: number;
  protected abstract readonly remedy: string;
  protected abstract read(cursor: AvroCursor): Pick<SplitStep, 'records' | 'syntax' | 'expansion'>;

  step(data: Buffer, at: number, ended: boolean): SplitStep | null {
    const cursor = new AvroCursor(data, at);
    try {
      const step = this.read(cursor);
      return { ...step, end: cursor.at, lines: step.records };
    } catch (error) {
      if (error instanceof EndOfBytes && data.length - at <= this.maxBytes) {
        return ended ? { end: data.length, lines: 0, records: 1, syntax: CUT_OFF } : null;
      }
      throw error instanceof UnreadableInput ? error : new UnreadableInput(`${messageOf(error)}; ${this.remedy}`);
    }
  }
}

export class BareAvroSplitter extends AvroSplitter {
  protected readonly maxBytes = MAX_RECORD_BYTES;
  protected readonly remedy = 'check that avro.schema_file is the schema with which it was written';
  readonly #syntax: AvroSyntax;

  constructor(schema: string) {
    super();
    this.#syntax = { kind: 'avro', schema };
  }

  protected read(cursor: AvroCursor) {
    const start = cursor.at;
    readerOfSchema(this.#syntax.schema)(cursor);
    if (cursor.at === start) throw new Error('the Avro schema describes no bytes');
    return { records: 1, syntax: this.#syntax };
  }
}

/** https://avro.apache.org/docs/1.11.1/specification/#object-container-files */
export class ContainerSplitter extends AvroSplitter {
  protected readonly maxBytes = MAX_BLOCK_BYTES;
  protected readonly remedy = 'the Avro file is damaged, so copy it again from where it was made';
  #file: { syntax: AvroSyntax; sync: Buffer } | undefined;
  #ratio = 1;
  #bytesUntilSample = 0;

  protected read(cursor: AvroCursor) {
    const start = cursor.at;
    // Files may have been joined. No block starts like a header, for that would be a negative count.
    if (cursor.take(CONTAINER_MAGIC.length).equals(CONTAINER_MAGIC) || !this.#file) return this.#readHeader(cursor);
    cursor.at = start;
    const records = cursor.length();
    const block = cursor.bytes();
    if (!cursor.take(SYNC_BYTES).equals(this.#file.sync)) throw new Error('a block does not end with the sync marker');
    const { syntax } = this.#file;
    this.#bytesUntilSample -= block.length;
    if (this.#bytesUntilSample < 0) {
      this.#ratio = expansionRatio(syntax.codec ?? 'null', block);
      this.#bytesUntilSample = SAMPLE_EVERY_BYTES;
    }
    return { records, syntax, expansion: Math.ceil(block.length * Math.max(this.#ratio - 1, 0)) };
  }

  #readHeader(cursor: AvroCursor) {
    const metadata = new Map(cursor.list(() => [cursor.string(), cursor.bytes().toString()] as const));
    const sync = Buffer.from(cursor.take(SYNC_BYTES));
    const [schema, codec] = [metadata.get('avro.schema') ?? '', metadata.get('avro.codec') ?? 'null'];
    if (!CODECS.includes(codec)) {
      throw new UnreadableInput(`its Avro codec is ${codec}; write it with one of ${CODECS.join(', ')}`);
    }
    readerOfSchema(schema);
    this.#bytesUntilSample = 0;
    this.#file = { syntax: { kind: 'avro', schema, codec }, sync };
    return { records: 0, syntax: IGNORED };
  }
}
