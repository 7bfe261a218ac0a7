import type { FlowTool } from '../../formats/format.ts';
import { isGoflow2 } from '../../formats/goflow2/dialect.ts';
import { fieldOfKey, toolColumns } from '../../formats/tools/tools.ts';
import { pmacctKey } from './column-names.ts';

const HEADINGS_QUOTED = 6;

/** What a table's headings stand for. */
export interface Columns {
  /** Those of a row's object. */
  keys: string[];
  /** The field that each key fills. */
  fields: string[];
  tool?: FlowTool;
}

export function pmacctColumns(headings: readonly string[]): Columns {
  const keys = headings.map((heading) => pmacctKey(heading) ?? heading);
  return { keys, fields: keys };
}

/** Undefined for a table of some other program, whose addresses or times would be stored as so much text. */
export function flowColumns(headings: readonly string[]): Columns | undefined {
  const columns = pmacctColumns(headings);
  const hasAddress = columns.keys.includes('ip_src') || columns.keys.includes('ip_dst');
  const found = hasAddress ? undefined : toolColumns(headings);
  if (found) return { ...found, fields: found.keys.map((key) => fieldOfKey(found.tool, key)) };
  const isOfGoflow2 = isGoflow2(columns.keys) && columns.keys.includes('bytes') && headings.some(isGoflow2Time);
  return isOfGoflow2 || isOfPmacct(headings.filter((heading) => heading !== '')) ? columns : undefined;
}

function isGoflow2Time(heading: string): boolean {
  return /^time_?(received|flow)/i.test(heading);
}

/** Columns that pmacct lacks may be custom primitives or a user's notes, as long as the rest is clearly pmacct's. */
function isOfPmacct(headings: readonly string[]): boolean {
  const known = headings.filter(pmacctKey);
  const others = headings.filter((heading) => !pmacctKey(heading));
  if (others.length === 0) return true;
  // pmacct writes its own headings in capitals, with this one last, and those of custom primitives as they are named.
  const endsAsPmacct = headings.at(-1) === 'BYTES' && known.every(isInCapitals);
  if (endsAsPmacct && (known.length > others.length || !others.some(isInCapitals))) return true;
  // Any program may have "Protocol", "Packets" and "Bytes". Names of two words, such as SRC_IP, say more.
  if (known.length < 3 || !known.some((heading) => /[\s_@-]/.test(heading))) return false;
  return known.length >= others.length || known.every(isInCapitals) || known.some(isBytes);
}

const isInCapitals = (heading: string) => heading === heading.toUpperCase();
const isBytes = (heading: string) => pmacctKey(heading) === 'bytes';

export function describeForeignTable(headings: readonly string[]): string {
  const others = headings.filter((heading) => heading !== '' && !pmacctKey(heading));
  const listed = others.slice(0, HEADINGS_QUOTED).join(', ') + (others.length > HEADINGS_QUOTED ? ', …' : '');
  return (
    `its header is not that of pmacct, nfdump, nProbe, AWS VPC flow logs or Zeek's conn log: it has ${listed}. ` +
    "If the rows are flows, give the columns pmacct's names, such as SRC_IP, DST_IP, TIMESTAMP_START and BYTES. " +
    'Otherwise import them as documents, with --dataset NAME --format json'
  );
}
