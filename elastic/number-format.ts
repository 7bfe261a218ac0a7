import { illegalArgument, type WeirError } from '../values/errors.ts';

const PATTERN = /^((?:'[^']*'|[^#0,.;'])*)([#,]*[0,]*)(?:\.(0*)(#*))?(?:E(0+))?((?:'[^']*'|[^#0,.;'])*)$/;
const MAX_PATTERN_LENGTH = 100;
const MAX_DIGITS = 20;

/** Prints numbers by one of Java's decimal patterns, such as `#,##0.00`, `0.0%` or `0.##E0`. */
export function numberPrinter(pattern: string): (value: number | bigint) => string {
  const match = pattern.length <= MAX_PATTERN_LENGTH ? PATTERN.exec(pattern) : null;
  if (!match) throw unsupported(pattern);
  const [, prefix, whole, fixed = '', optional = '', exponent, suffix] = match;
  const minDigits = whole.replace(/[#,]/g, '').length;
  if (fixed.length + optional.length > MAX_DIGITS || (exponent && whole !== '0')) throw unsupported(pattern);

  const groupSize = whole.includes(',') ? whole.length - whole.lastIndexOf(',') - 1 : 0;
  const groups = groupSize > 0 ? new RegExp(`\\B(?=(?:\\d{${groupSize}})+$)`, 'g') : null;
  const factor = (prefix + suffix).replace(/'[^']*'/g, '').includes('%') ? 100 : 1;
  const digits = new Intl.NumberFormat('en-US', {
    notation: exponent ? 'scientific' : 'standard',
    minimumFractionDigits: fixed.length,
    maximumFractionDigits: fixed.length + optional.length,
    roundingMode: 'halfEven',
    signDisplay: 'never',
    useGrouping: false,
  });
  return (value) => {
    const scaled = factor === 1 ? value : Number(value) * factor;
    if (Number.isNaN(scaled)) return 'NaN';
    const [mantissa, power] = digits.format(exactly(scaled)).split('E');
    const [integer, fraction] = mantissa.split('.');
    const padded = integer === '0' && minDigits === 0 && fixed ? '' : integer.padStart(minDigits, '0');
    return [
      value < 0 ? '-' : '',
      unquote(prefix),
      groups ? padded.replace(groups, ',') : padded,
      fraction ? `.${fraction}` : '',
      power ? `E${power.replace(/\d+/, (number) => number.padStart(exponent.length, '0'))}` : '',
      unquote(suffix),
    ].join('');
  };
}

/** JSON has no NaN or infinity, so Elasticsearch writes them as strings. */
export function renderNumber<Value extends number | bigint | null>(value: Value): Value | string {
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;
}

/** Java rounds the double itself, not its shortest spelling: 0.15 is a little less than halfway to 0.2. */
function exactly(value: number | bigint): number | bigint | Intl.StringNumericLiteral {
  const nearTie = typeof value === 'number' && /\.\d*5$/.test(String(value));
  return nearTie ? (value.toPrecision(40) as Intl.StringNumericLiteral) : value;
}

function unquote(text: string): string {
  return text.replace(/'([^']*)'/g, (_, quoted: string) => quoted || "'");
}

function unsupported(pattern: string): WeirError {
  return illegalArgument(`[${pattern}] is not a supported format for numbers; write one like #,##0.00, 0.0% or 0.##E0`);
}
