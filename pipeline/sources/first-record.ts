import type { JsonObject } from '../../storage/values/json.ts';
import { withHead } from '../syntax/content/read-bytes.ts';
import { BufferPool, openContent, type Piece, PieceReader, type ReadBytes } from '../syntax/input.ts';
import { withFile } from './files/open-file.ts';
import type { Input, PipeInput } from './inputs.ts';

const MAX_PIECES = 100;

/**
 * The first JSON record of some inputs, which can still be read whole afterwards. Undefined if they begin with a table
 * or with Avro. What is wrong with an input is left for its import to say.
 */
export async function firstRecord(inputs: readonly Input[]): Promise<JsonObject | undefined> {
  for (const input of inputs) {
    const search =
      input.size === null ? peek(input) : withFile(input.path, async (content) => firstIn(await content()));
    const found = await search.catch(() => undefined);
    if (found) return found === 'not-json' ? undefined : found;
  }
  return undefined;
}

async function peek(pipe: PipeInput) {
  const { read } = pipe;
  const seen: Buffer[] = [];
  let lastRead: Promise<unknown> = Promise.resolve();
  let peeking = true;
  const readAndKeep: ReadBytes = async (into) => {
    const count = await read(into);
    seen.push(Buffer.from(into.subarray(0, count)));
    return count;
  };
  // A decompressor reads ahead by itself. It gets nothing once the search is over, and its last read is waited for.
  const noting: ReadBytes = (into) => {
    const reading = peeking ? readAndKeep(into) : Promise.resolve(0);
    if (peeking) lastRead = reading.catch(() => {});
    return reading;
  };
  try {
    return await firstIn(await openContent(noting));
  } finally {
    peeking = false;
    await lastRead;
    pipe.read = withHead(Buffer.concat(seen), read);
  }
}

async function firstIn(content: ReadBytes): Promise<JsonObject | 'not-json' | undefined> {
  const limits = { maxRecords: 1, maxBytes: Infinity };
  const pieces = new PieceReader(content, { limits, buffers: new BufferPool() });
  for (let count = 0; count < MAX_PIECES; count++) {
    const piece = await pieces.next();
    if (!piece) break;
    if (['csv', 'formatted', 'avro'].includes(piece.syntax.kind)) return 'not-json';
    const record = objectIn(piece);
    if (record) return record;
  }
  return undefined;
}

function objectIn({ bytes }: Piece): JsonObject | undefined {
  const text = Buffer.from(bytes).toString();
  try {
    return JSON.parse(text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1));
  } catch {
    return undefined;
  }
}
