import { LRUCache } from 'lru-cache';
import type { DatasetState } from '../../storage/datasets/index.ts';
import type { Field, Fields, FieldType } from '../../storage/schema/index.ts';
import type { Segment } from '../../storage/segments/index.ts';
import type { QueryBudget } from '../budget.ts';
import { ALL } from '../filter/logic.ts';
import type { ScanScheduler } from '../scheduler.ts';
import { ALL_TIME } from '../tiers/spans.ts';
import { countOf, unreadableCount } from './left-out.ts';

const REMEMBERED_ANSWERS = 50_000;

/**
 * Finds the type under which a field of several types is grouped and sorted: 1000, "82" and 9 are numbers, while
 * 1000 and "none" are text. Only the values can tell, so each segment is asked once, when a search first needs it.
 */
export class TypeResolver {
  readonly #scheduler: ScanScheduler;
  readonly #isReadable = new LRUCache<string, boolean>({ maxSize: REMEMBERED_ANSWERS, sizeCalculation: () => 1 });

  constructor(scheduler: ScanScheduler) {
    this.#scheduler = scheduler;
  }

  /** Runs `compile` again if it has asked for types that were not known yet, whether or not it failed without them. */
  async compile<Compiled>(
    compile: () => Compiled,
    fields: Fields,
    states: readonly DatasetState[],
    budget: QueryBudget,
  ): Promise<Compiled> {
    try {
      const compiled = compile();
      if (fields.unresolved().length === 0) return compiled;
    } catch (error) {
      if (fields.unresolved().length === 0) throw error;
    }
    for (const field of fields.unresolved()) fields.resolve(field.name, await this.#find(field, states, budget));
    return this.compile(compile, fields, states, budget);
  }

  /** The narrowest type that reads every value. */
  async #find({ name, type }: Field, states: readonly DatasetState[], budget: QueryBudget): Promise<FieldType> {
    const segments = states.flatMap((state) => segmentsWith(name, state));
    const readsAll = async (field: Field) => {
      for (const segment of segments) if (!(await this.#reads(field, segment, budget))) return false;
      return true;
    };
    const hasDoubles = states.some(({ fields }) => fields.some((each) => each.name === name && each.type === 'double'));
    if (!(await readsAll({ name, type }))) return 'keyword';
    return type === 'double' && !hasDoubles && (await readsAll({ name, type: 'long' })) ? 'long' : type;
  }

  async #reads(field: Field, segment: Segment, budget: QueryBudget): Promise<boolean> {
    const key = `${segment.file} ${segment.deleted?.seqNos.length} ${field.type} ${field.name}`;
    const known = this.#isReadable.get(key);
    if (known !== undefined) return known;
    const { aggregations } = await this.#scheduler.aggregate({
      filter: ALL,
      aggregations: [unreadableCount(field)],
      scans: [{ segment, tier: 'raw', spans: [ALL_TIME], proRata: null }],
      budget,
    });
    const isReadable = countOf(aggregations[0]) === 0;
    this.#isReadable.set(key, isReadable);
    return isReadable;
  }
}

/** The segments that hold the field's values: raw data, and the views that group by it. */
function segmentsWith(name: string, { segments, rollups }: DatasetState): Segment[] {
  const collections = new Set(['raw', ...rollups.flatMap(({ id, by }) => (by.includes(name) ? id : []))]);
  return [...segments.values()].filter(({ collection }) => collections.has(collection));
}
