import { strictEqual } from 'node:assert';
import { concatTables, numberColumn, withColumns } from '../../storage/columns/index.ts';
import { Catalog, layoutOf, segmentsOf } from '../../storage/datasets/index.ts';
import { TIME } from '../../storage/schema/index.ts';
import { type Collection, draftSegments, SegmentReader } from '../../storage/segments/index.ts';
import { openStore } from '../../storage/stores/index.ts';
import { DAY } from '../../values/time.ts';
import { timed, timeQueries } from '../engines/asking.ts';
import { askOverHttp, dataIn, runWeir, whileServing } from '../engines/weir.ts';
import type { Row, Table } from '../part.ts';
import { START } from '../workload/flows.ts';
import { PANELLED, panel, type Question, sumOfBytes, topTen } from '../workload/queries.ts';

const FIVE_YEARS = 1826;
const MONTH = 30;
const DAYS_BY_VIEW: Record<string, number> = {
  ...Object.fromEntries(PANELLED.map(([view]) => [view, FIVE_YEARS])),
  sources: MONTH,
};

/** Gives a rolled-up day a past in which every day was like it, and times panels over that past. */
export async function measureYears(folder: string): Promise<Table> {
  await repeatDailyRows(dataIn(folder));
  await runWeir(folder, ['maintain']);
  const questions: Question[] = [
    ...PANELLED.map(([view, field]) => panel(view, field, '1d')),
    { name: 'sources', search: { size: 0, aggs: { top: topTen('ip_src', sumOfBytes) } }, measures: ['bytes'] },
  ];
  return whileServing(folder, async (url) => {
    const ask = askOverHttp(url, { anyTier: true });
    const total = async (question: Question) =>
      (await ask(question)).reduce((sum, row) => sum + BigInt(row.at(-1) ?? 0), 0n);
    const rows: Row[] = [];
    for (const question of questions) {
      const days = DAYS_BY_VIEW[question.name];
      const whole = overLast(days, question);
      const [cold, sum] = await timed(() => total(whole));
      strictEqual(sum, BigInt(days) * (await total(overLast(1, question))));
      const warm = (await timeQueries(ask, [whole]))[whole.name];
      rows.push([`\`${question.name}\`, ${days.toLocaleString('en')} days`, warm, cold]);
    }
    return { title: 'Long ranges, ms', columns: ['Warm', 'Cold'], rows };
  });
}

function overLast(days: number, question: Question): Question {
  const range = { [TIME.name]: { gte: START + DAY - days * DAY, lt: START + DAY } };
  return { ...question, search: { ...question.search, query: { range } } };
}

/** Leaves what expiry would have left of the earlier days: their daily rows alone. */
async function repeatDailyRows(data: string): Promise<void> {
  const store = openStore(data);
  const [dataset] = await new Catalog({ store, now: Date.now }).datasets();
  const state = await dataset.snapshot();
  const reader = new SegmentReader(store);
  const kept = state.rollups.filter(({ tier, view }) => tier === '1d' && view in DAYS_BY_VIEW);
  for (const { id, view } of kept) {
    const day = concatTables(await Promise.all(segmentsOf(state, id).map((segment) => reader.read(segment))));
    for (let ago = 1; ago < DAYS_BY_VIEW[view]; ago++) {
      const times = numberColumn(TIME, new Float64Array(day.rows).fill(START - ago * DAY));
      await dataset.publish(draftSegments(withColumns(day, times), layoutOf(state, id)), (_, uploads) => ({
        add: uploads.map((upload) => ({ ...upload, arrivedAt: Date.now() })),
      }));
    }
  }
  const expired: Collection[] = ['raw', ...state.rollups.filter((each) => !kept.includes(each)).map(({ id }) => id)];
  await dataset.commit(() => ({ dropped: expired.map((collection) => [collection, START]) }));
}
