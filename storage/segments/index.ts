export { readFooter } from './arrow-file.ts';
export { bytesOf } from './column-codec.ts';
export { MAX_DECODED_BYTES, MAX_JOB_BYTES, tableBytes } from './decoded-size.ts';
export { buildBloom, hashId, hashIds, IdBatch, type IdHashes } from './id-bloom.ts';
export { IdFilter } from './id-filter.ts';
export { SegmentReader } from './reader.ts';
export * from './segment.ts';
export { draftSegments, MIN_WINDOW_ROWS } from './writer.ts';
export { decompressZstd } from './zstd.ts';
