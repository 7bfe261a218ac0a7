import { decodeChunks } from '../../../pipeline/decode/batch-decoder.ts';
import { openFormat } from '../../../pipeline/formats/open-format.ts';
import { recordSource } from '../../../storage/records/record.ts';
import { encodeBatch } from '../sources/kafka/batches.ts';

export const NOW = Date.parse('2026-03-27T12:00:00Z');

export function linesChunk(text, fields = {}) {
  const bytes = new Uint8Array(Buffer.from(text));
  const position = { source: 'import', stream: 'file:a', offset: 0, line: 1 };
  return { framing: 'lines', ...position, bytes, records: 1, size: bytes.length, ...fields };
}

/** The messages have the offsets from 100 on. */
export function kafkaChunk(messages, fields = {}) {
  const bytes = encodeBatch(100, messages);
  const position = { source: 'kafka:flows', stream: 'kafka:flows:0:3', firstOffset: 100 };
  return { framing: 'kafka', ...position, bytes, records: messages.length, size: bytes.length, ...fields };
}

export function decode(chunks, { timezone = 'UTC', input = {}, formatOptions = undefined, ...options } = {}) {
  const format = openFormat({ format: 'pmacct', timezone, ...input }, formatOptions);
  const decoded = decodeChunks(chunks, { format, now: NOW, fieldNames: [], ...options });
  return { ...decoded, records: format.derive(decoded.records) };
}

export const sourcesOf = (table) => Array.from({ length: table.rows }, (_, row) => recordSource(table, row));
