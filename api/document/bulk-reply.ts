import { PRIMARY_TERM, type WriteOutcome, type WriteSuccess } from '../../documents/index.ts';
import { EncodedText, TextWriter } from '../../storage/columns/index.ts';
import { WeirError } from '../../values/errors.ts';
import { type JsonObject, printJson } from '../../values/json.ts';
import { httpStatus } from '../errors.ts';
import type { ListReply } from '../http/long-replies.ts';
import { ONE_SHARD, type RequestItem, renderSuccess, statusOf } from './item.ts';

const BEFORE_VERSION = new EncodedText('","_version":');
const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;
const LIKELY_ITEM_BYTES = 200;
const COMMA = 0x2c;

export function addItems(
  reply: ListReply,
  items: RequestItem[],
  outcomes: WriteOutcome[],
  forcedRefresh: boolean,
): Promise<void> {
  return reply.addPrintable(
    () => printItems(items, outcomes, forcedRefresh),
    () => items.map((item, at) => renderItem(item, outcomes[at], forcedRefresh)),
  );
}

export const isFailure = ({ result }: WriteOutcome) => result instanceof WeirError;

function renderItem(item: RequestItem, outcome: WriteOutcome, forcedRefresh: boolean): JsonObject {
  const reply: JsonObject = {};
  reply[item.operation.action] = renderOutcome(outcome, item, forcedRefresh);
  return reply;
}

function renderOutcome({ index, id, result }: WriteOutcome, item: RequestItem, forcedRefresh: boolean): JsonObject {
  if (result instanceof WeirError)
    return { _index: index, _id: id, status: httpStatus(result), error: result.toJson() };
  const reply = renderSuccess(index, result, item, forcedRefresh);
  reply.status = statusOf(result);
  return reply;
}

/** The fast path of `renderItem`: the same JSON, but each plain success is written directly as bytes. */
function printItems(items: RequestItem[], outcomes: WriteOutcome[], forcedRefresh: boolean): Buffer {
  const reply = TextWriter.withCapacity(LIKELY_ITEM_BYTES * items.length);
  const templates = new Map<string, ItemTemplate>();
  let template: ItemTemplate | undefined;
  for (let at = 0; at < items.length; at++) {
    if (at > 0) reply.byte(COMMA);
    const { action } = items[at].operation;
    const { index, result: success } = outcomes[at];
    if (success instanceof WeirError || success.seqNo < 0 || success.source || forcedRefresh || items[at].executed) {
      reply.text(printJson(renderItem(items[at], outcomes[at], forcedRefresh)));
      continue;
    }
    if (template?.action !== action || template.index !== index || template.result !== success.result)
      template = templateOf(templates, action, index, success);
    reply.encoded(template.beforeId);
    reply.text(escaped(success.id));
    reply.encoded(BEFORE_VERSION);
    reply.integer(success.version);
    reply.encoded(template.beforeSeqNo);
    reply.integer(success.seqNo);
    reply.encoded(template.ending);
  }
  return reply.finish();
}

/** The fixed text of all items with the same action, index and result. */
interface ItemTemplate extends Record<'beforeId' | 'beforeSeqNo' | 'ending', EncodedText> {
  action: string;
  index: string;
  result: string;
}

function templateOf(
  known: Map<string, ItemTemplate>,
  action: string,
  index: string,
  success: WriteSuccess,
): ItemTemplate {
  const { result } = success;
  const key = `${action} ${result} ${index}`;
  const template = known.get(key) ?? {
    action,
    index,
    result,
    beforeId: new EncodedText(`{"${action}":{"_index":"${escaped(index)}","_id":"`),
    beforeSeqNo: new EncodedText(`,"result":"${result}","_shards":${printJson(ONE_SHARD)},"_seq_no":`),
    ending: new EncodedText(`,"_primary_term":${PRIMARY_TERM},"status":${statusOf(success)}}}`),
  };
  known.set(key, template);
  return template;
}

function escaped(text: string): string {
  return NEEDS_NO_ESCAPE.test(text) ? text : JSON.stringify(text).slice(1, -1);
}
