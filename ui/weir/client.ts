import { parseExactly } from './json.ts';
import type { ErrorReply, SearchReply } from './replies.ts';

const TOKEN_KEY = 'weir-token';

export class ReplyError extends Error {
  /** 0 if there was no reply. */
  readonly status: number;

  constructor(status: number, reason: string) {
    super(reason);
    this.status = status;
  }
}

/** The page lies at `ui/` below the API, whatever prefix a proxy has put before both. */
export function urlOf(path: string): string {
  return new URL(`../${path}`, location.href).href;
}

export function hasToken(): boolean {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/** It lasts as long as the tab, and never enters a URL. */
export function setToken(token: string | null): void {
  if (token === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

export function get<Reply>(path: string, signal?: AbortSignal): Promise<Reply> {
  return send(path, { signal });
}

/** Goes through `_msearch`, whose mistakes come inside a 200: a typo in a filter is no error for the browser's console. */
export async function search<Aggregations>(dataset: string, body: object, signal?: AbortSignal) {
  type Replies = { responses: [SearchReply<Aggregations> | ErrorReply] };
  const request = { method: 'POST', body: `{}\n${JSON.stringify(body)}\n`, signal };
  const [reply] = (await send<Replies>(`${encodeURIComponent(dataset)}/_msearch`, request)).responses;
  if ('error' in reply) throw new ReplyError(reply.status, reply.error.reason);
  return reply;
}

async function send<Reply>(path: string, request: RequestInit): Promise<Reply> {
  const headers = new Headers(request.body ? { 'content-type': 'application/x-ndjson' } : {});
  if (hasToken()) headers.set('authorization', `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  const reply = await fetch(urlOf(path), { ...request, headers }).catch(() => {
    throw new ReplyError(0, 'Weir does not answer. Is it still running?');
  });
  const text = await reply.text();
  if (reply.ok) return parseExactly(text) as Reply;
  throw new ReplyError(reply.status, reasonIn(text) ?? `The server answered ${reply.status} ${reply.statusText}.`);
}

/** A proxy's error page has none. */
function reasonIn(text: string): string | undefined {
  try {
    return (JSON.parse(text) as ErrorReply).error.reason;
  } catch {
    return undefined;
  }
}
