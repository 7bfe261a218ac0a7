/** In an exported file: the record as JSON text, for a row of which the other columns cannot say everything. */
export const SOURCE_COLUMN = '_source';
