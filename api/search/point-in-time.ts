import { parseSortParameter } from '../../elastic/index.ts';
import { TIME } from '../../storage/schema/index.ts';
import { invalidRequest } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { parseSnapshotId, printSnapshotId } from './snapshot-id.ts';
import { openSnapshots, parseKeepAlive, pinSnapshots, releaseSnapshots, replyFreed } from './snapshots.ts';

export async function openPointInTime(call: Call): Promise<JsonObject> {
  // `index_filter` is only a hint that some datasets may be skipped.
  new Options('_pit', (await call.json()) ?? {}, ['index_filter']);
  const lifetime = parseKeepAlive(call.url.text('keep_alive') ?? call.url.missing('keep_alive'));
  const id = await pinSnapshots(call, await call.scope(), 'pit', lifetime);
  const total = id.pins.length;
  return { id: printSnapshotId(id), _shards: { total, successful: total, skipped: 0, failed: 0 } };
}

export async function closePointInTime(call: Call): Promise<JsonObject> {
  const body = new Options('_pit', (await call.json()) ?? {}, ['id']);
  return replyFreed(call, await releaseSnapshots(call, parseSnapshotId(body.text('id') ?? body.missing('id'), 'pit')));
}

/** The snapshots that a request's `pit` stands for, and the request to put to them. */
export async function enterPointInTime(
  call: Call,
  index: string | undefined,
  request: { body: JsonObject; parameters: Record<string, string> },
) {
  if (index) throw invalidRequest('a point in time has its own datasets, so the request cannot name any');
  const { pit, sort: inBody, ...body } = request.body;
  const { sort: inUrl, ...parameters } = request.parameters;
  const options = new Options('pit', pit, ['id', 'keep_alive']);
  const id = options.text('id') ?? options.missing('id');
  const keepAlive = options.text('keep_alive');
  const lifetime = keepAlive === undefined ? 0 : parseKeepAlive(keepAlive);
  const scope = await openSnapshots(call, parseSnapshotId(id, 'pit'), lifetime);

  const asked = [...[inBody ?? []].flat(), ...parseSortParameter(inUrl)];
  if (asked.length > 0) body.sort = withTieBreaker(asked, scope.datasets.length);
  return { id, scope, request: { body, parameters } };
}

/** Ends the sort with keys that no two records share, so that `search_after` neither skips nor repeats. */
function withTieBreaker(sort: Json[], datasets: number): Json[] {
  const criteria = sort
    .flatMap((item) => Object.entries(typeof item === 'string' ? { [item]: {} } : expectObject('sort', item)))
    .map(([name, definition]): JsonObject => ({ [name === '_shard_doc' ? '_doc' : name]: definition }));
  const arrival = criteria.find((criterion) => '_doc' in criterion)?._doc;
  if (arrival === undefined) criteria.push({ _doc: 'asc' });
  // Alone it asks for the cheapest order, and that is time's: a page then reads only its own segments.
  else if (criteria.length === 1) {
    criteria.unshift({ [TIME.name]: (isJsonObject(arrival) ? arrival.order : arrival) ?? 'asc' });
  }
  return datasets > 1 ? [...criteria, { _index: 'asc' }] : criteria;
}
