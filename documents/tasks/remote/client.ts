import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { RemoteReindexSettings } from '../../../config/index.ts';
import { illegalArgument, messageOf, WeirError } from '../../../values/errors.ts';
import { type JsonObject, printJson } from '../../../values/json.ts';
import { matchesName } from '../../../values/text.ts';
import type { RemoteCluster } from '../task.ts';

const MAX_REPLY_BYTES = 100 * 2 ** 20;
const QUOTED_CHARACTERS = 2000;
/** A shorter secret occurs all over any text, so masking it would reveal it. */
const MIN_SECRET_LENGTH = 4;

export function checkAllowed({ host, port }: RemoteCluster, { allow }: RemoteReindexSettings): void {
  const address = `${host}:${port}`;
  if (allow.some((pattern) => matchesName(pattern.toLowerCase(), address))) return;
  throw illegalArgument(
    `[${address}] not whitelisted in reindex.remote.whitelist, which in Weir's config is reindex.remote.allow`,
  );
}

/** Talks to one remote cluster. It follows no redirect, so it reaches no host but the one that was allowed. */
export class RemoteClient {
  readonly #remote: RemoteCluster;
  readonly #agent: http.Agent;

  static async open(remote: RemoteCluster, settings: RemoteReindexSettings): Promise<RemoteClient> {
    checkAllowed(remote, settings);
    if (remote.protocol === 'http:') return new RemoteClient(remote, new http.Agent({ keepAlive: true }));
    const { tls } = settings;
    const [ca, cert, key] = await Promise.all(
      [tls.ca, tls.cert, tls.key].map((path) => (path ? readFile(path) : undefined)),
    ).catch((error) => {
      throw illegalArgument(`a file of reindex.remote.tls cannot be read: ${messageOf(error)}`);
    });
    const agent = new https.Agent({ keepAlive: true, ca, cert, key, rejectUnauthorized: tls.verify });
    return new RemoteClient(remote, agent);
  }

  private constructor(remote: RemoteCluster, agent: http.Agent) {
    this.#remote = remote;
    this.#agent = agent;
  }

  /** Resolves to the body of a 200, and throws a `WeirError` otherwise. */
  async send(method: string, path: string, body: JsonObject, signal: AbortSignal): Promise<Buffer> {
    const address = `${this.#remote.host}:${this.#remote.port}`;
    const { status, bytes } = await this.#exchange(method, path, printJson(body), signal).catch((error) => {
      if (error instanceof WeirError) throw error;
      throw new WeirError('connect_exception', `the remote [${address}] failed: ${messageOf(error)}`);
    });
    if (status === 200) return bytes;
    const quoted = redact(bytes.toString(), this.#remote.headers).slice(0, QUOTED_CHARACTERS);
    const said = status < 400 ? 'redirects are not followed' : `body=${quoted}`;
    const relayedStatus = status < 400 ? undefined : status;
    const reason = `the remote [${address}] answered ${status}: ${said}`;
    throw new WeirError('status_exception', reason, {}, { relayedStatus });
  }

  close(): void {
    this.#agent.destroy();
  }

  async #exchange(method: string, path: string, body: string, signal: AbortSignal) {
    const { protocol, host, port, pathPrefix, headers, connectTimeout, socketTimeout } = this.#remote;
    const request = (protocol === 'http:' ? http : https).request({
      method,
      signal,
      agent: this.#agent,
      host: host.replace(/^\[|]$/g, ''),
      // As text, because the number 0 would mean the protocol's default port, which nobody has allowed.
      port: String(port),
      path: pathPrefix + path,
      headers: { ...headers, 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) },
    });
    let expired: Error | undefined;
    const expire = (setting: string, milliseconds: number) => () => {
      expired = new Error(`it took longer than [${setting}], ${milliseconds} ms`);
      request.destroy(expired);
    };
    const connecting = setTimeout(expire('connect_timeout', connectTimeout), connectTimeout);
    request.on('socket', (socket) => {
      if (socket.connecting) socket.once('connect', () => clearTimeout(connecting));
      else clearTimeout(connecting);
    });
    request.setTimeout(socketTimeout, expire('socket_timeout', socketTimeout));
    // An error after the reply has begun also ends the reply, which is where it is seen.
    request.on('error', () => {});
    try {
      const [reply] = (await once(request.end(body), 'response')) as [IncomingMessage];
      return { status: reply.statusCode ?? 0, bytes: await readReply(reply) };
    } catch (error) {
      throw expired ?? error;
    } finally {
      clearTimeout(connecting);
    }
  }
}

async function readReply(reply: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of reply as AsyncIterable<Buffer>) {
    length += chunk.length;
    if (length > MAX_REPLY_BYTES)
      throw illegalArgument('Remote responded with a chunk that was too large. Use a smaller batch size.');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Masks what was sent in the headers. A proxy's error page may repeat it, and a task's error is kept and shown. */
function redact(text: string, headers: Record<string, string>): string {
  return Object.values(headers)
    .flatMap(secretsIn)
    .filter((secret) => secret.length >= MIN_SECRET_LENGTH)
    .flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)])
    .sort((a, b) => b.length - a.length)
    .reduce((masked, secret) => masked.replaceAll(secret, '[hidden]'), text);
}

function secretsIn(value: string): string[] {
  const [, scheme, token] = /^(\w+) +(\S+)$/.exec(value) ?? [];
  if (!token) return [value];
  if (!/^(basic|apikey)$/i.test(scheme)) return [token];
  // Both encode a name, a colon and the secret.
  const decoded = Buffer.from(token, 'base64').toString();
  return [token, decoded.slice(decoded.indexOf(':') + 1)];
}
