import { CONTAINER_MAGIC } from './avro/splitters.ts';
import { detectSyntax } from './detect.ts';
import { OPEN_BRACE } from './json/scan.ts';
import { JsonLinesSplitter, JsonValuesSplitter } from './json/splitters.ts';
import { type Span, type Splitter, spansOf } from './splitter.ts';
import { refused, type Syntax, UnreadableInput } from './syntax.ts';
import { TableSplitter } from './table/table-splitter.ts';
import { hasControlBytes } from './text.ts';

/** Small, so that a flood of bad records is noticed soon, and so that a large request can be cut between spans. */
const SPAN_LIMITS = { maxRecords: 1000, maxBytes: 2 ** 20 };
const SNIFFED_BYTES = 4096;

/** Whether it is Avro without a header, or something unknown, rather than text or a container file. */
export function isBinaryMessage(message: Buffer): boolean {
  if (message[0] === OPEN_BRACE || message.subarray(0, CONTAINER_MAGIC.length).equals(CONTAINER_MAGIC)) return false;
  return hasControlBytes(message.subarray(0, SNIFFED_BYTES));
}

/** Splits a whole request or Kafka message. What cannot be read at all comes as one refused span. */
export function* spansOfMessage(
  message: Buffer,
  continues: Syntax | undefined,
  forDocuments: boolean,
): Generator<Span> {
  const rest = (start: number, syntax: Syntax) => ({ start, end: message.length, lines: 0, records: 1, syntax });
  const circumstances = { ended: true, whole: true, bareSchema: null, forDocuments };
  const splitter = continues ? splitterFor(continues) : detectSyntax(message, circumstances);
  if (splitter instanceof UnreadableInput) {
    yield rest(0, refused('not-json', splitter.message));
    return;
  }
  let end = 0;
  try {
    for (const span of spansOf(splitter as Splitter, message, 0, true, SPAN_LIMITS)) {
      yield span;
      end = span.end;
    }
  } catch (error) {
    if (!(error instanceof UnreadableInput)) throw error;
    yield rest(end, refused('bad-avro', error.message));
  }
}

function splitterFor(syntax: Syntax): Splitter {
  if (syntax.kind === 'csv' || syntax.kind === 'formatted') return new TableSplitter({ whole: true, syntax });
  return syntax.kind === 'json' ? new JsonValuesSplitter() : new JsonLinesSplitter();
}
