import { percentile } from '../format.ts';
import { QUERIES, type Question, TOTALS } from '../workload/queries.ts';
import type { Ask, Rows } from './engine.ts';
import { type SearchReply, searchRows } from './search-rows.ts';

const WARM_UP_RUNS = 3;
const TIMED_RUNS = 5;

/** Asks by the search API, at the URL of a `_search`. */
export function askAt(url: string) {
  return async ({ name, search, measures }: Question): Promise<Rows> => {
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(search) });
    if (!response.ok) throw new Error(`"${name}" was refused with ${response.status}: ${await response.text()}`);
    return searchRows((await response.json()) as SearchReply, measures);
  };
}

export async function answerQueries(ask: Ask): Promise<Record<string, Rows>> {
  const answers: Record<string, Rows> = {};
  for (const query of [TOTALS, ...QUERIES]) answers[query.name] = await ask(query);
  return answers;
}

/** The median milliseconds of each query, warm. */
export async function timeQueries<Asked extends Question>(
  ask: (query: Asked) => Promise<Rows>,
  queries: Asked[],
): Promise<Record<string, number>> {
  const medians: Record<string, number> = {};
  for (const query of queries) {
    const times: number[] = [];
    for (let run = 0; run < WARM_UP_RUNS + TIMED_RUNS; run++) {
      const start = performance.now();
      await ask(query);
      times.push(performance.now() - start);
    }
    medians[query.name] = percentile(times.slice(WARM_UP_RUNS), 0.5);
  }
  return medians;
}
