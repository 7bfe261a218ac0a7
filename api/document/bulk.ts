import { parseSourceParameters } from '../../elastic/index.ts';
import { validationFailed } from '../../values/errors.ts';
import { TimeSlice } from '../../values/time-slice.ts';
import type { Call } from '../call.ts';
import { ListReply } from '../http/long-replies.ts';
import type { Spool } from '../http/spool.ts';
import { type BulkDefaults, BulkReader } from './bulk-body.ts';
import { addItems, isFailure } from './bulk-reply.ts';
import type { RequestItem } from './item.ts';
import { readRefresh } from './write-parameters.ts';

/** A larger request is written in several parts, so that its memory does not grow with it. */
const MAX_PART_ITEMS = 20_000;
const MAX_PART_BYTES = 8 * 2 ** 20;
/** The memory that a part's items, results and reply take for each byte of the body. */
const PART_COST = 8;

export async function bulk(call: Call): Promise<Spool> {
  const { url, path } = call;
  const forcedRefresh = readRefresh(call);
  const body = await call.body();
  const defaults: BulkDefaults = {
    index: path.index,
    routing: url.text('routing'),
    pipeline: url.text('pipeline'),
    requireAlias: url.flag('require_alias') ?? false,
    requireStream: url.flag('require_data_stream') ?? false,
    listsPipelines: url.flag('list_executed_pipelines') ?? false,
    source: parseSourceParameters(url),
  };
  await call.memory.reserve(PART_COST * Math.min(body.length, MAX_PART_BYTES / 2));

  const reader = BulkReader.open(body, defaults);
  let items = await readPart(reader);
  if (items.length === 0) throw validationFailed('no requests added');
  // A mistake in any action line refuses the whole request, so all are read once before the first part is written.
  for (const rest = reader.fork(); rest.hasMore; ) await readPart(rest);

  const reply = new ListReply('items', call.style);
  let errors = false;
  for (; items.length > 0; items = await readPart(reader)) {
    const outcomes = await call.runtime.write(items, call.rights);
    errors ||= outcomes.some(isFailure);
    await addItems(reply, items, outcomes, forcedRefresh);
    call.memory.reply.set(reply.heldBytes);
  }
  // Fluent Bit and Vector search the text of the reply, so the order of its keys matters.
  return reply.finish({ took: call.took, errors });
}

async function readPart(reader: BulkReader): Promise<RequestItem[]> {
  const slice = new TimeSlice();
  const items: RequestItem[] = [];
  const end = reader.position + MAX_PART_BYTES;
  for (let lines = 1; reader.hasMore && items.length < MAX_PART_ITEMS; lines++) {
    const item = reader.next();
    if (item) items.push(item);
    if (reader.position >= end && items.length > 0) break;
    // Reading the clock costs as much as reading a plain line.
    if ((lines % 64 === 0 || item?.operation.action === 'update') && slice.isOver) await slice.next();
  }
  return items;
}
