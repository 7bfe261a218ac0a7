import { validateHeaderName, validateHeaderValue } from 'node:http';
import type { RemoteCluster } from '../../documents/index.ts';
import { parseTimeValue } from '../../values/dates/interval.ts';
import { illegalArgument, messageOf, validationFailed, WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import { DAY, SECOND } from '../../values/time.ts';

const KEYS = ['host', 'username', 'password', 'api_key', 'headers', 'socket_timeout', 'connect_timeout'];
const HOST = /^(https?:)\/\/([\w.-]+|\[[\da-f:.]+]):(\d{1,5})((?:\/[\w.~%-]+)*)\/?$/i;
const MAX_PORT = 65_535;
const DEFAULT_TIMEOUT = 30 * SECOND;
/** Headers that frame a request's body, which only the client may set. */
const OWN_HEADERS = ['content-length', 'transfer-encoding'];

/** A reindex's `source.remote`. No refusal repeats a value that may be a secret. */
export function readRemote(json: Json): Omit<RemoteCluster, 'indices' | 'search'> {
  if (!isJsonObject(json)) throw illegalArgument('[remote] must be an object');
  const [, protocol, host, port, pathPrefix] = HOST.exec(typeof json.host === 'string' ? json.host : '') ?? [];
  if (!host || Number(port) > MAX_PORT) {
    throw illegalArgument('[host] must be of the form [scheme]://[host]:[port](/[pathPrefix])?');
  }
  const unknown = Object.keys(json).filter((key) => !KEYS.includes(key));
  if (unknown.length > 0) throw illegalArgument(`Unsupported fields in [remote]: [${unknown}]`);
  const options = new Options('remote', json, KEYS);
  return {
    protocol: protocol.toLowerCase() as RemoteCluster['protocol'],
    host: host.toLowerCase(),
    port: Number(port),
    pathPrefix,
    connectTimeout: readTimeout(options, 'connect_timeout'),
    socketTimeout: readTimeout(options, 'socket_timeout'),
    headers: readHeaders(options),
  };
}

function readTimeout(options: Options<string>, key: string): number {
  const text = options.text(key);
  if (text === undefined) return DEFAULT_TIMEOUT;
  try {
    const timeout = parseTimeValue(text);
    return timeout > 0 ? Math.min(timeout, DAY) : DAY;
  } catch (error) {
    const cause = { type: 'number_format_exception', reason: messageOf(error) };
    throw new WeirError('x_content_parse_exception', `[remote] failed to parse field [${key}]`, { caused_by: cause });
  }
}

function readHeaders(options: Options<string>): Record<string, string> {
  const [username, password, apiKey] = ['username', 'password', 'api_key'].map((key) => options.text(key));
  if ((username === undefined) !== (password === undefined)) {
    const [given, lacking] = username === undefined ? ['password', 'username'] : ['username', 'password'];
    throw validationFailed(`reindex from remote source included ${given} but not ${lacking}`);
  }
  const headers = Object.entries(expectObject('headers', options.json('headers') ?? {}));
  if (apiKey !== undefined) headers.push(['authorization', `ApiKey ${apiKey}`]);
  if (username !== undefined)
    headers.push(['authorization', `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`]);
  return Object.fromEntries(
    headers.map(([name, value]) => {
      if (typeof value === 'string' && isSendable(name, value)) return [name.toLowerCase(), value];
      throw illegalArgument(`the header [${name}] of [remote] cannot be sent`);
    }),
  );
}

function isSendable(name: string, value: string): boolean {
  try {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    return !OWN_HEADERS.includes(name.toLowerCase());
  } catch {
    return false;
  }
}
