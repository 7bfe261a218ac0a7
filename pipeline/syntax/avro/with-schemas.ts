import type { Chunk } from '../../intake.ts';
import { readRecordBatches } from '../../kafka/record-batch.ts';
import { asBuffer } from '../text.ts';
import { schemaIdOf } from './messages.ts';
import { SchemaRegistry } from './registry.ts';
import { readSchemaFile } from './schema.ts';

export interface AvroSources {
  schemaFile: string | null;
  registry: string | null;
}

/**
 * Makes `decode` find the schemas that a batch's messages need before it begins. If they cannot be had the batch
 * fails whole, and its source tries again from where it stood: good records never become dead letters for that.
 */
export function withAvroSchemas<Task extends { chunks: Chunk[] }, Result>(
  { schemaFile, registry: address }: AvroSources,
  decode: (task: Task) => Promise<Result>,
): (task: Task) => Promise<Result> {
  if (!schemaFile && !address) return decode;
  const registry = address ? new SchemaRegistry(address) : null;
  return async (task) => {
    // pmacct writes the file anew when it starts with other settings.
    const bare = schemaFile ? await readSchemaFile(schemaFile) : null;
    const schemas = { bare, registered: registry && (await lookUp(schemaIdsIn(task.chunks), registry)) };
    return decode({ ...task, chunks: task.chunks.map((chunk) => ({ ...chunk, schemas })) });
  };
}

async function lookUp(ids: Set<number>, registry: SchemaRegistry): Promise<Record<number, string | undefined>> {
  const schemas: Record<number, string | undefined> = {};
  for (const id of ids) schemas[id] = await registry.schemaOf(id);
  return schemas;
}

function schemaIdsIn(chunks: readonly Chunk[]): Set<number> {
  const ids = new Set<number>();
  const note = (message: Buffer) => {
    const id = schemaIdOf(message);
    if (id !== undefined) ids.add(id);
  };
  for (const chunk of chunks) {
    if (chunk.framing === 'kafka') {
      readRecordBatches(chunk.bytes, chunk.firstOffset, {
        message: (_offset, _timestamp, bytes, start, end) => note(asBuffer(bytes, start, end)),
        damaged() {},
      });
    } else if (chunk.syntax?.kind === 'message') {
      note(asBuffer(chunk.bytes));
    }
  }
  return ids;
}
