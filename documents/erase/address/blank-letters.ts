import { isUtf8 } from 'node:buffer';
import { DEAD_LETTER, type Syntax, textAt } from '../../../pipeline/index.ts';
import { indexesWhere, type Table, TableBuilder, takeRows, withColumns } from '../../../storage/columns/index.ts';
import type { AddressMatcher } from './address-matcher.ts';
import { ERASED } from './blank-values.ts';

export interface BlankedLetters {
  table: Table;
  blanked: number;
  dropped: number;
}

/** Kafka's schema registries start each message with this byte, and the record after it is not compressed. */
const REGISTRY_MAGIC = 0;
const LINE_SYNTAXES = ['json-lines', 'json', 'csv', 'formatted'];

/**
 * Cuts the address out of dead letters, so that a replay stores their records with the field blank. Nothing can be cut
 * out of a binary letter, so one that may hold the address is dropped.
 */
export function blankLetters(letters: Table, matcher: AddressMatcher): BlankedLetters {
  const builder = new TableBuilder();
  const isKept = new Uint8Array(letters.rows);
  let blanked = 0;
  for (let row = 0; row < letters.rows; row++) {
    const [detail, syntax] = [DEAD_LETTER.detail, DEAD_LETTER.syntax].map((field) => textAt(letters, field, row));
    const bytes = Buffer.from(textAt(letters, DEAD_LETTER.bytes, row), 'base64');
    const newBytes = blankBytes(bytes, syntax ? JSON.parse(syntax) : { kind: 'message' }, matcher);
    if (!newBytes) continue;
    // The reason quotes the record, and the syntax has a table's header, which may be a record taken for one.
    const [newDetail, newSyntax] = [
      matcher.replace(detail, ERASED, { withNumbers: true }),
      matcher.replace(syntax, ERASED),
    ];
    if (!newBytes.equals(bytes) || newDetail !== detail || newSyntax !== syntax) blanked++;
    isKept[row] = 1;
    const newRow = builder.rows++;
    builder.column(DEAD_LETTER.bytes).add(newRow, newBytes.toString('base64'));
    builder.column(DEAD_LETTER.detail).add(newRow, newDetail);
    if (syntax) builder.column(DEAD_LETTER.syntax).add(newRow, newSyntax);
  }
  const kept = takeRows(
    letters,
    indexesWhere(letters.rows, (row) => isKept[row]),
  );
  return { table: withColumns(kept, ...builder.finish().columns), blanked, dropped: letters.rows - kept.rows };
}

/** Null if the letter must be dropped. */
function blankBytes(bytes: Buffer, syntax: Syntax, matcher: AddressMatcher): Buffer | null {
  // Latin-1 gives each byte back as it was, whatever the text's own encoding.
  if (syntax.kind !== 'avro' && isText(bytes))
    return Buffer.from(matcher.replace(bytes.toString('latin1'), '', { withNumbers: true }), 'latin1');
  return mayBeCompressed(bytes, syntax) || matcher.mayBeIn(bytes) ? null : bytes;
}

function isText(bytes: Buffer): boolean {
  const isControl = (byte: number) => byte < 0x20 && !'\t\n\r\x1b'.includes(String.fromCharCode(byte));
  return !bytes.includes(0) && (isUtf8(bytes) || !bytes.some(isControl));
}

function mayBeCompressed(bytes: Buffer, syntax: Syntax): boolean {
  if (syntax.kind === 'avro') return (syntax.codec ?? 'null') !== 'null';
  return !LINE_SYNTAXES.includes(syntax.kind) && bytes[0] !== REGISTRY_MAGIC;
}
