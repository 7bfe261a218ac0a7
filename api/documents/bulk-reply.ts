import { PRIMARY_TERM } from '../../documents/write/operation.ts';
import { type JsonObject, printJson } from '../../storage/values/json.ts';
import { ApiError } from '../errors.ts';
import { Printable } from '../http/printable.ts';
import { type Item, ONE_SHARD, type Outcome, renderDone, statusOf } from './item.ts';

const BEFORE_SEQ_NO = `","_shards":${printJson(ONE_SHARD)},"_seq_no":`;
const BEFORE_STATUS = `,"_primary_term":${PRIMARY_TERM},"status":`;
const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;

/** Fluent Bit and Vector search the text of the reply, so the order of its keys matters. */
export function bulkReply(took: number, items: Item[], outcomes: Outcome[], forcedRefresh: boolean): Printable {
  const errors = outcomes.some(({ result }) => result instanceof ApiError);
  const print = () => {
    const printed = items.map((item, at) => printItem(item, outcomes[at], forcedRefresh));
    return `{"took":${took},"errors":${errors},"items":[${printed.join(',')}]}`;
  };
  const build = () => ({ took, errors, items: items.map((item, at) => renderItem(item, outcomes[at], forcedRefresh)) });
  return new Printable(print, build);
}

function renderItem(item: Item, outcome: Outcome, forcedRefresh: boolean): JsonObject {
  const reply: JsonObject = {};
  reply[item.operation.action] = renderOutcome(outcome, item, forcedRefresh);
  return reply;
}

function renderOutcome({ index, id, result }: Outcome, item: Item, forcedRefresh: boolean): JsonObject {
  if (result instanceof ApiError) {
    const { status, type, message, details } = result;
    return { _index: index, _id: id, status, error: { type, reason: message, ...details } };
  }
  const reply = renderDone(index, result, item, forcedRefresh);
  reply.status = statusOf(result);
  return reply;
}

/** The text of `renderItem`, written out directly for a plain success. */
function printItem(item: Item, outcome: Outcome, forcedRefresh: boolean): string {
  const { index, result: done } = outcome;
  if (done instanceof ApiError || done.seqNo < 0 || done.source || forcedRefresh) {
    return printJson(renderItem(item, outcome, forcedRefresh));
  }
  return (
    `{"${item.operation.action}":{"_index":"${escaped(index)}","_id":"${escaped(done.id)}","_version":${done.version}` +
    `,"result":"${done.result}${BEFORE_SEQ_NO}${done.seqNo}${BEFORE_STATUS}${statusOf(done)}}}`
  );
}

function escaped(text: string): string {
  return NEEDS_NO_ESCAPE.test(text) ? text : JSON.stringify(text).slice(1, -1);
}
