import { invalidRequest } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import { type Coroutine, mapYielding } from '../../values/time-slice.ts';
import { type BucketsPath, bucketValue, type GapPolicy, isPresent, parsePath, readGapPolicy } from './buckets-path.ts';
import { type ParentPipeline, type PipelineDefinition, readOptions } from './pipeline.ts';

interface BucketSortCriterion {
  path: BucketsPath;
  descending: boolean;
}

/** `{"bucket_sort": {"sort": [{"bytes": "desc"}], "from": 10, "size": 10}}` */
export function compileBucketSort(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, ['sort', 'from', 'size', 'gap_policy']);
  const criteria = options.list('sort').flatMap(readCriteria);
  const from = options.integer('from', 0) ?? 0;
  const size = options.integer('size', 1);
  const gapPolicy = readGapPolicy(options);
  if (criteria.length === 0 && from === 0 && size === undefined) {
    throw invalidRequest(`the bucket_sort [${definition.name}] needs [sort], [from] or [size]`);
  }
  return {
    needs: 'buckets',
    paths: criteria.map(({ path }) => path),
    *apply(buckets) {
      return (criteria.length > 0 ? yield* sorted(buckets, criteria, gapPolicy) : buckets).slice(
        from,
        size && from + size,
      );
    },
  };
}

function readCriteria(json: Json): BucketSortCriterion[] {
  if (typeof json === 'string') return [{ path: parsePath(json), descending: false }];
  return Object.entries(expectObject('sort', json)).map(([path, order]) => {
    const options = new Options(path, isJsonObject(order) ? order : { order }, ['order']);
    return { path: parsePath(path), descending: options.choice('order', ['asc', 'desc']) === 'desc' };
  });
}

/** A gap sorts last in either direction, and a bucket with nothing but gaps is dropped. */
function* sorted(
  buckets: JsonObject[],
  criteria: BucketSortCriterion[],
  gapPolicy: GapPolicy,
): Coroutine<JsonObject[]> {
  const sortValue = (bucket: JsonObject, place: number, path: BucketsPath): Json => {
    if (path.text === '_key') return bucket.key ?? place;
    const value = bucketValue(bucket, path, gapPolicy);
    return isPresent(value) ? value : null;
  };
  const measured = yield* mapYielding(buckets, (bucket, place) => ({
    bucket,
    values: criteria.map(({ path }) => sortValue(bucket, place, path)),
  }));
  return measured
    .filter(({ values }) => gapPolicy === 'insert_zeros' || values.some((value) => value !== null))
    .sort((left, right) => compareLists(left.values, right.values, criteria))
    .map(({ bucket }) => bucket);
}

function compareLists(left: Json[], right: Json[], criteria: BucketSortCriterion[] = []): number {
  for (let index = 0; index < left.length; index++) {
    const order = compare(left[index], right[index], criteria[index]?.descending ? -1 : 1);
    if (order !== 0) return order;
  }
  return 0;
}

/** The keys of `multi_terms` and `composite` have several parts. */
function compare(left: Json, right: Json, direction: number): number {
  if (left === null || right === null) return Number(left === null) - Number(right === null);
  if (typeof left === 'object') return direction * compareLists(Object.values(left), Object.values(right));
  return direction * (Number(left > right) - Number(left < right));
}
