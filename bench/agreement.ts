import type { Rows } from './engines/asking.ts';
import type { Totals } from './workload/flows.ts';
import { QUERIES, TOTALS } from './workload/queries.ts';

export interface Answers {
  engine: string;
  rows: Record<string, Rows>;
}

/** Throws unless every engine holds the generated totals and answers as the first one does. */
export function checkAgreement(totals: Totals, answers: Answers[]): void {
  const generated = [totals.rows, totals.bytes, totals.packets].map(String);
  const generator = { engine: 'the generator', rows: { [TOTALS.name]: [generated] } };
  const differences = answers.flatMap((own) => [
    ...compare(TOTALS.name, own, generator),
    ...QUERIES.flatMap(({ name }) => compare(name, own, answers[0])),
  ]);
  if (differences.length > 0) throw new Error(`the engines disagree\n${differences.join('\n')}`);
}

/** Order is ignored, since engines break ties differently. */
function compare(query: string, own: Answers, reference: Answers): string[] {
  const [found, expected] = [own, reference].map(({ rows }) => rows[query].map((row) => row.join(' ')).sort());
  for (let index = 0; index < Math.max(found.length, expected.length); index++) {
    if (found[index] === expected[index]) continue;
    const [has, wanted] = [found, expected].map((rows) => rows[index] ?? 'no row');
    return [`${query}: ${own.engine} has ${has} where ${reference.engine} has ${wanted}`];
  }
  return [];
}
