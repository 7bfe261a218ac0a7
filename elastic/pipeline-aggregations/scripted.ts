import { type BucketValues, compileBucketFormula, compileBucketTest, readScript } from '../../script/index.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import type { Options } from '../../values/options.ts';
import { mapYielding } from '../../values/time-slice.ts';
import { bucketValue, isPresent, parsePath, readGapPolicy } from './buckets-path.ts';
import { attach, type ParentPipeline, type PipelineDefinition, readFormatter, readOptions } from './pipeline.ts';

const SHARED_KEYS = ['buckets_path', 'script', 'gap_policy'] as const;

/** `{"bucket_script": {"buckets_path": {"b": "bytes", "p": "packets"}, "script": "params.b / params.p"}}` */
export function compileBucketScript(definition: PipelineDefinition): ParentPipeline {
  const options = readOptions(definition, [...SHARED_KEYS, 'format']);
  const { paths, script, gapPolicy, valuesOf } = readInputs(options);
  const calculate = compileBucketFormula(script);
  const output = readFormatter(options);
  return {
    needs: 'buckets',
    paths,
    typePrefix: 'simple_value',
    apply: (buckets) =>
      mapYielding(buckets, (bucket) => {
        const values = valuesOf(bucket);
        const runs = gapPolicy === 'insert_zeros' || values.every(([, value]) => isPresent(value));
        const result = runs ? calculate(values) : null;
        if (result !== null) attach(bucket, definition, output(result));
        return bucket;
      }),
  };
}

/** `{"bucket_selector": {"buckets_path": {"b": "bytes"}, "script": "params.b > 1000"}}` */
export function compileBucketSelector(definition: PipelineDefinition): ParentPipeline {
  const { paths, script, valuesOf } = readInputs(readOptions(definition, SHARED_KEYS));
  const keeps = compileBucketTest(script);
  return {
    needs: 'buckets',
    paths,
    *apply(buckets) {
      const isKept = yield* mapYielding(buckets, (bucket) => keeps(valuesOf(bucket)));
      return buckets.filter((_, index) => isKept[index]);
    },
  };
}

function readInputs(options: Options<(typeof SHARED_KEYS)[number]>) {
  const gapPolicy = readGapPolicy(options);
  const inputs = namedPaths(options.json('buckets_path') ?? options.missing('buckets_path')).map(([name, path]) => ({
    name,
    path: typeof path === 'string' ? parsePath(path) : options.reject('buckets_path', 'a path for each variable'),
  }));
  return {
    paths: inputs.map(({ path }) => path),
    script: readScript(options.json('script') ?? options.missing('script')),
    gapPolicy,
    valuesOf: (bucket: JsonObject): BucketValues =>
      inputs.map(({ name, path }) => [name, bucketValue(bucket, path, gapPolicy)]),
  };
}

/** A path without a name is `_value`, and those of a list are `_value0`, `_value1` and so on. */
function namedPaths(json: Exclude<Json, null>): [string, Json][] {
  if (Array.isArray(json)) return json.map((path, index) => [`_value${index}`, path]);
  return typeof json === 'object' ? Object.entries(json) : [['_value', json]];
}
