import type { ErrorDetails, ErrorReply, SearchReply, TopReply } from './replies.ts';

const TOKEN_KEY = 'weir-token';

export class ReplyError extends Error {
  /** 0 if there was no reply. */
  readonly status: number;
  readonly details: ErrorDetails;

  constructor(status: number, reason: string, details: ErrorDetails = {}) {
    super(reason);
    this.status = status;
    this.details = details;
  }
}

/** The page lies at `ui/` below the API, whatever prefix a proxy has put before both. */
export function urlOf(path: string): string {
  return new URL(`../${path}`, location.href).href;
}

export function hasToken(): boolean {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/** The token lasts as long as the tab, and never enters a URL. */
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
  return unlessError(reply);
}

/** Asks for mistakes inside a 200 too. */
export async function topN(question: object, signal: AbortSignal): Promise<TopReply> {
  const request = { method: 'POST', body: JSON.stringify(question), signal };
  return unlessError(await send<TopReply | ErrorReply>('_weir/top?errors_in_body=true', request));
}

function unlessError<Reply extends object>(reply: Reply | ErrorReply): Reply {
  if ('error' in reply) throw new ReplyError(reply.status, reply.error.reason, reply.error);
  return reply;
}

async function send<Reply>(path: string, request: RequestInit): Promise<Reply> {
  const type = path.endsWith('/_msearch') ? 'application/x-ndjson' : 'application/json';
  const headers = new Headers(request.body ? { 'content-type': type } : {});
  if (hasToken()) headers.set('authorization', `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  const reply = await fetch(urlOf(path), { ...request, headers }).catch(() => {
    throw new ReplyError(0, 'Weir does not answer. Is it still running?');
  });
  const text = await reply.text();
  if (reply.ok) return parseExactly(text) as Reply;
  throw new ReplyError(reply.status, reasonIn(text) ?? `The server answered ${reply.status} ${reply.statusText}.`);
}

/** Undefined for a proxy's error page. */
function reasonIn(text: string): string | undefined {
  try {
    return (JSON.parse(text) as ErrorReply).error.reason;
  } catch {
    return undefined;
  }
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** `JSON.parse`, except that an integer which it would round becomes a string of its digits. */
export function parseExactly(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const wouldRound = (token: string) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
  return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (wouldRound(token) ? `"${token}"` : token)));
}
