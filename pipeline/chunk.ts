import type { PositionAdvance } from '../storage/log/position.ts';
import type { OpenRow } from './syntax/splitter.ts';
import type { Syntax } from './syntax/syntax.ts';

/** Undecoded bytes from one source. A worker thread takes their buffer away, unless it is shared memory. */
export type Chunk = LinesChunk | KafkaChunk;

interface ChunkBase {
  /** What the records are counted under, such as `kafka:pmacct.acct`. */
  source: string;
  /** What their ids start with, such as `kafka:pmacct.acct:0:3` for generation 0, partition 3. */
  stream: string;
  bytes: Uint8Array;
  /** Estimates of the records and expanded bytes inside, for sizing batches. */
  records: number;
  size: number;
  advance?: PositionAdvance;
  /** Something operators must hear of, recorded in the log together with the advance. */
  notice?: string;
  /** For messages in Avro that come without their schema. */
  schemas?: AvroSchemas;
}

export interface AvroSchemas {
  /** Of records without any framing. */
  bare: string | null;
  /** What a registry has under each id that the chunk names; null without a registry. */
  registered: Record<number, string | undefined> | null;
}

/** Whole records of a file, a request or a dead letter. */
export interface LinesChunk extends ChunkBase {
  framing: 'lines';
  /** Tells apart the requests of one stream. For a file it is 0, and the records that share a line count up from it. */
  offset: number;
  /** The number of the first line, counted from 1. */
  line: number;
  /** JSON lines, unless it says otherwise. */
  syntax?: Syntax;
  /** The time of records that have none, such as that in their file's name. */
  sentAt?: number;
  /** It is a table's last row, and has no line end. */
  openRow?: OpenRow;
  /** It is such a row once more, grown, and takes the place of what was stored under its id. */
  completesRow?: boolean;
}

/** Whole Kafka record batches, as the broker sent them. */
export interface KafkaChunk extends ChunkBase {
  framing: 'kafka';
  /** Messages before this offset are stored already: a fetch may start inside a record batch. */
  firstOffset: number;
  /** A message with a null value deletes the document whose id is its key. Otherwise it is skipped. */
  tombstonesDelete?: boolean;
}
