import { DAY, formatDuration, formatSpan, HOUR, SECOND } from '../format/time.ts';
import { formatCount, formatQuantity } from '../format/units.ts';
import type { TierStatus } from '../weir/replies.ts';

const YEAR = 365 * DAY;
const MARKS = { '1h': HOUR, '6h': 6 * HOUR, '1d': DAY, '7d': 7 * DAY, '30d': 30 * DAY, '1y': YEAR, '5y': 5 * YEAR };

export function Tiers({ tiers }: { tiers: TierStatus[] }) {
  const now = Date.now();
  const ageOf = (time: string | null) => (time ? Math.max(now - Date.parse(time), 0) : 0);
  const oldest =
    2 *
    Math.max(DAY, ...tiers.flatMap(({ from, retention_seconds }) => [ageOf(from), (retention_seconds ?? 0) * SECOND]));
  // On a linear scale, a day would vanish beside five years.
  const offsetOf = (age: number) => `${(Math.log1p(Math.min(age, oldest) / HOUR) / Math.log1p(oldest / HOUR)) * 100}%`;

  function row(tier: TierStatus, at: number) {
    const { view, by, rows, bytes, from, until, retention, retention_seconds, closed_at } = tier;
    const kept = retention_seconds === null ? oldest : retention_seconds * SECOND;
    const span = from && until ? formatSpan({ from: Date.parse(from), to: Date.parse(until) }) : 'Empty';
    const startsView = at === 0 || tiers[at - 1].view !== view;
    return (
      <tr key={at} class={startsView ? undefined : 'continued'}>
        <td>
          {startsView && (view ?? 'records')} {closed_at && <span class="badge warning">closed</span>}
          {startsView && by && (
            <span class="value muted" title={by.join(', ')}>
              {by.join(', ')}
            </span>
          )}
        </td>
        <td>{tier.tier}</td>
        <td class="number">{formatCount(rows)}</td>
        <td class="number">{formatQuantity(bytes, 'B')}</td>
        <td class="number">
          {from ? formatDuration(ageOf(from)) : '–'} <span class="muted">/ {retention}</span>
        </td>
        <td class="timeline" title={span}>
          <div role="img" aria-label={span}>
            <i class="kept" style={{ width: offsetOf(kept) }} />
            {from && (
              <i
                class="held"
                style={{ right: offsetOf(ageOf(until)), left: `calc(100% - ${offsetOf(ageOf(from))})` }}
              />
            )}
          </div>
        </td>
      </tr>
    );
  }

  return (
    <section class="card" aria-label="Tiers">
      <header>
        <h2>Tiers</h2>
        <span class="muted">
          <i class="swatch held" />
          data held <i class="swatch kept" />
          retention
        </span>
      </header>
      <div class="scroller">
        <table class="tiers">
          <thead>
            <tr>
              <th>View</th>
              <th>Tier</th>
              <th class="number">Rows</th>
              <th class="number">Size</th>
              <th class="number">Oldest / retention</th>
              <th class="timeline" aria-label="Age">
                <div>
                  {Object.entries({ now: 0, ...MARKS })
                    .filter(([, age]) => age < oldest)
                    .map(([text, age]) => (
                      <span key={text} style={{ right: offsetOf(age) }}>
                        {text}
                      </span>
                    ))}
                </div>
              </th>
            </tr>
          </thead>
          <tbody>{tiers.map(row)}</tbody>
        </table>
      </div>
    </section>
  );
}
