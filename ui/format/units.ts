const PREFIXES = ['', 'k', 'M', 'G', 'T', 'P', 'E'];

/** Three significant digits and an SI prefix: `1.2 Gbit/s`. */
export function formatQuantity(value: number, unit = ''): string {
  const rounded = Number(value.toPrecision(3));
  const largest = PREFIXES.findLastIndex((_, at) => Math.abs(rounded) >= 1000 ** at);
  const power = Math.max(largest, 0);
  return `${Number((rounded / 1000 ** power).toPrecision(3))} ${PREFIXES[power]}${unit}`.trimEnd();
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US', { maximumFractionDigits: 0 });
}

export function formatShare(share: number): string {
  return share > 0 && share < 0.001 ? '<0.1%' : `${(share * 100).toFixed(1)}%`;
}

export function formatChange(change: number): string {
  return `${change < 0 ? '−' : '+'}${formatShare(Math.abs(change)).replace('<0.1', '0.0')}`;
}
