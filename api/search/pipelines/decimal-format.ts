import { QueryError } from '../../../query/errors.ts';

const AFFIX = "((?:'[^']*'|[^'#0,.;])*)";
const PATTERN = new RegExp(`^${AFFIX}([#,]*[0,]*)(?:\\.(0*)(#*))?${AFFIX}(?:;${AFFIX}[#0,.]*${AFFIX})?$`);
const MAX_PATTERN_LENGTH = 100;
const MAX_DIGITS = 20;

/** Prints as Java's `DecimalFormat` does for patterns such as `#,##0.00`, `0.0%` and `0 'bit/s';(0)`. */
export function decimalFormat(pattern: string): (value: number) => string {
  const match = pattern.length <= MAX_PATTERN_LENGTH && PATTERN.exec(pattern);
  if (!match) throw new QueryError('illegal_argument_exception', `the number format [${pattern}] is not supported`);
  const [
    ,
    prefix,
    whole,
    required = '',
    optional = '',
    suffix,
    negativePrefix = `-${prefix}`,
    negativeSuffix = suffix,
  ] = match;
  const scale = `${prefix}${suffix}`.replace(/'[^']*'/g, '').includes('%') ? 100 : 1;
  const groupSize = whole.includes(',') ? whole.length - whole.lastIndexOf(',') - 1 : 0;
  const groups = new RegExp(`\\B(?=(?:\\d{${groupSize}})+$)`, 'g');
  const leastWhole = whole.replace(/[#,]/g, '').length || (whole !== '' && required === '' ? 1 : 0);
  const mostFraction = Math.min(required.length + optional.length, MAX_DIGITS);
  const rounding = new Intl.NumberFormat('en-US', {
    useGrouping: false,
    roundingMode: 'halfEven',
    minimumFractionDigits: Math.min(required.length, MAX_DIGITS),
    maximumFractionDigits: mostFraction,
  });
  return (value) => {
    const [integer, fraction] = rounding.format(decimalToRound(Math.abs(value * scale), mostFraction)).split('.');
    const padded = (integer === '0' && fraction ? '' : integer).padStart(leastWhole, '0');
    const digits = (groupSize > 0 ? padded.replace(groups, ',') : padded) + (fraction ? `.${fraction}` : '');
    const [before, after] = value < 0 ? [negativePrefix, negativeSuffix] : [prefix, suffix];
    return unquote(before) + digits + unquote(after);
  };
}

/** Java rounds the double's exact value, so 2.675, which is a little less than it looks, becomes 2.67. */
function decimalToRound(value: number, fractionDigits: number): number | `${number}` {
  return Number(value.toFixed(fractionDigits)) === value ? value : (value.toFixed(60) as `${number}`);
}

function unquote(affix: string): string {
  return affix.replace(/'([^']*)'/g, (_quoted, text: string) => text || "'");
}
