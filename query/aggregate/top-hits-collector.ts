import { type Table, withColumns } from '../../storage/columns/index.ts';
import type { BucketBudget } from '../budget.ts';
import type { RowSelection } from '../filter/selection.ts';
import { BYTES_PER_CANDIDATE, type HitCandidate } from '../hits/fetch.ts';
import { bindOrder, compareInOrder, orderOf, sortField } from '../hits/sort-values.ts';
import { NestedLevel } from '../nested/level.ts';
import type { HitsRequest, SortKey, TopHitsResult } from '../plan.ts';
import type { ScannedTable, SegmentRef } from '../scan.ts';
import type { Collect, Collector } from './collector.ts';
import { type SavedSums, Sums } from './sums.ts';

interface SavedTopHits {
  totals: SavedSums;
  best: Map<number, HitCandidate[]>;
}

/** A page of hits that has been chosen, and whose records are read once all buckets are. */
export interface PendingHits {
  request: HitsRequest;
  candidates: HitCandidate[];
  result: TopHitsResult;
}

export class TopHitsCollector implements Collector<SavedTopHits> {
  readonly #request: HitsRequest;
  readonly #keys: SortKey[];
  readonly #pending: PendingHits[];
  readonly #totals = new Sums();
  /** Each group's best candidates so far, sorted. */
  readonly #best = new Map<number, HitCandidate[]>();

  constructor(request: HitsRequest, pending: PendingHits[]) {
    this.#request = request;
    this.#keys = orderOf(request);
    this.#pending = pending;
  }

  get #wanted(): number {
    return this.#request.from + this.#request.size;
  }

  bind(table: ScannedTable): Collect {
    const level = this.#request.nested && NestedLevel.of(table);
    const ref = (level?.records ?? table).ref as SegmentRef;
    const order = bindOrder(this.#keys, level ? this.#sortable(level) : table);
    /** For each group whose page is full, the comparison of a row with its last candidate. */
    const thresholds = new Map<number, (row: number) => number>();
    return (selection) => {
      this.#totals.addOnes(selection);
      for (let at = 0; at < selection.length; at++) {
        const [row, group] = [selection.rows[at], selection.groups[at]];
        if ((thresholds.get(group)?.(row) ?? -1) >= 0) continue;
        const last = this.#offer(group, { ref, row, sortValues: order.sortValuesOf(row), ...level?.locate(row) });
        if (last) thresholds.set(group, order.against(last.sortValues));
      }
    };
  }

  bytes(): number {
    return this.#best.size * this.#wanted * BYTES_PER_CANDIDATE;
  }

  save(): SavedTopHits {
    return { totals: this.#totals.save(), best: this.#best };
  }

  merge({ totals, best }: SavedTopHits, into: RowSelection): void {
    this.#totals.merge(totals, into);
    for (const [group, candidates] of best) for (const each of candidates) this.#offer(into.groups[group], each);
  }

  result(group: number, budget: BucketBudget): TopHitsResult {
    const candidates = this.#best.get(group)?.slice(this.#request.from) ?? [];
    budget.spend(candidates.length);
    const result: TopHitsResult = { kind: 'hits', total: Number(this.#totals.get(group)), hits: [] };
    this.#pending.push({ request: this.#request, candidates, result });
    return result;
  }

  measure(): never {
    throw new Error('bug: buckets cannot be ordered by their hits');
  }

  /** Nested objects that tie go by their records' order, and within a record by the order in which they are offered. */
  #sortable(level: NestedLevel): Table {
    const names = this.#keys.map((key) => sortField(key).name);
    const ofRecords = names.filter((name) => !name.startsWith(`${this.#request.nested?.[0]}.`));
    return withColumns(level.table, ...level.inherit(ofRecords).columns);
  }

  /** Inserts a candidate. Returns the group's last one if its page is full. */
  #offer(group: number, candidate: HitCandidate): HitCandidate | undefined {
    const best = this.#best.get(group) ?? [];
    this.#best.set(group, best);
    const position =
      best.findLastIndex((other) => compareInOrder(this.#keys, other.sortValues, candidate.sortValues) <= 0) + 1;
    best.splice(position, 0, candidate);
    best.length = Math.min(best.length, this.#wanted);
    return best[this.#wanted - 1];
  }
}
