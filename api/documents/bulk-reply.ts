import { PRIMARY_TERM, type WriteSuccess } from '../../documents/write/operation.ts';
import { EncodedText, TextWriter } from '../../storage/columns/text-writer.ts';
import { WeirError } from '../../values/errors.ts';
import { type JsonObject, printJson } from '../../values/json.ts';
import { httpStatus } from '../errors.ts';
import type { ListReply } from '../http/long-replies.ts';
import { ONE_SHARD, renderSuccess, statusOf, type WriteItem, type WriteOutcome } from './item.ts';

const BEFORE_VERSION = new EncodedText('","_version":');
const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;
const LIKELY_ITEM_BYTES = 200;
const COMMA = 0x2c;

export function addItems(
  reply: ListReply,
  items: WriteItem[],
  outcomes: WriteOutcome[],
  forcedRefresh: boolean,
): Promise<void> {
  return reply.addPrintable(
    () => printItems(items, outcomes, forcedRefresh),
    () => items.map((item, at) => renderItem(item, outcomes[at], forcedRefresh)),
  );
}

export const isFailure = ({ result }: WriteOutcome) => result instanceof WeirError;

function renderItem(item: WriteItem, outcome: WriteOutcome, forcedRefresh: boolean): JsonObject {
  const reply: JsonObject = {};
  reply[item.operation.action] = renderOutcome(outcome, item, forcedRefresh);
  return reply;
}

function renderOutcome({ index, id, result }: WriteOutcome, item: WriteItem, forcedRefresh: boolean): JsonObject {
  if (result instanceof WeirError)
    return { _index: index, _id: id, status: httpStatus(result), error: result.toJson() };
  const reply = renderSuccess(index, result, item, forcedRefresh);
  reply.status = statusOf(result);
  return reply;
}

/** The text of what `renderItem` gives, written out directly for each plain success. */
function printItems(items: WriteItem[], outcomes: WriteOutcome[], forcedRefresh: boolean): Buffer {
  const reply = TextWriter.withCapacity(LIKELY_ITEM_BYTES * items.length);
  const frames = new Map<string, ItemTemplate>();
  let frame: ItemTemplate | undefined;
  for (let at = 0; at < items.length; at++) {
    if (at > 0) reply.byte(COMMA);
    const { action } = items[at].operation;
    const { index, result: done } = outcomes[at];
    if (done instanceof WeirError || done.seqNo < 0 || done.source || forcedRefresh || items[at].executed) {
      reply.text(printJson(renderItem(items[at], outcomes[at], forcedRefresh)));
      continue;
    }
    if (frame?.action !== action || frame.index !== index || frame.result !== done.result)
      frame = templateOf(frames, action, index, done);
    reply.encoded(frame.beforeId);
    reply.text(escaped(done.id));
    reply.encoded(BEFORE_VERSION);
    reply.integer(done.version);
    reply.encoded(frame.beforeSeqNo);
    reply.integer(done.seqNo);
    reply.encoded(frame.ending);
  }
  return reply.finish();
}

/** What items of one action, index and result have in common. */
interface ItemTemplate extends Record<'beforeId' | 'beforeSeqNo' | 'ending', EncodedText> {
  action: string;
  index: string;
  result: string;
}

function templateOf(known: Map<string, ItemTemplate>, action: string, index: string, done: WriteSuccess): ItemTemplate {
  const { result } = done;
  const key = `${action} ${result} ${index}`;
  const frame = known.get(key) ?? {
    action,
    index,
    result,
    beforeId: new EncodedText(`{"${action}":{"_index":"${escaped(index)}","_id":"`),
    beforeSeqNo: new EncodedText(`,"result":"${result}","_shards":${printJson(ONE_SHARD)},"_seq_no":`),
    ending: new EncodedText(`,"_primary_term":${PRIMARY_TERM},"status":${statusOf(done)}}}`),
  };
  known.set(key, frame);
  return frame;
}

function escaped(text: string): string {
  return NEEDS_NO_ESCAPE.test(text) ? text : JSON.stringify(text).slice(1, -1);
}
