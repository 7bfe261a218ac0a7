export { BufferPool } from '../buffer-pool.ts';
export { withAvroSchemas } from './avro/with-schemas.ts';
export { openContent } from './content/open-content.ts';
export { type ReadBytes, readerOf } from './content/read-bytes.ts';
export { type Piece, PieceReader, type PieceReaderOptions } from './piece-reader.ts';
export { type Syntax, UnreadableInput } from './syntax.ts';
