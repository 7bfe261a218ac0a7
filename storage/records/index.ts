export { IDENTITY_COLUMNS, IdentityReader } from './identity-reader.ts';
export * from './record.ts';
export { columnTypeIn, placeholder, readPlaceholder } from './shape.ts';
export { filterSource, keepsAll, type SourceFilter } from './source-filter.ts';
export { SourcePrinter } from './source-printer.ts';
export { epochSpelling, isoSpelling, patternSpelling, spell, TEXT_SPELLING } from './spelling.ts';
export { hasUnsignedLiterals, unsignedLiterals, withUnsignedLiterals } from './unsigned-literals.ts';
