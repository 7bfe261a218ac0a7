import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import type { AuthSettings } from '../../config/index.ts';
import { WeirError } from '../../values/errors.ts';
import { Rights } from './rights.ts';

/** Tells who a request is from. */
export class Authenticator {
  readonly #tokens: { digest: Buffer; rights: Rights }[];
  readonly #takesAnyHost: boolean;

  constructor({ tokens, allowAnonymous }: AuthSettings) {
    this.#tokens = tokens.map((token) => ({ digest: Buffer.from(token.sha256, 'hex'), rights: new Rights(token) }));
    this.#takesAnyHost = allowAnonymous;
  }

  authenticate(headers: IncomingHttpHeaders): Rights {
    const [, scheme = '', credentials = ''] = /^(\S+) +(.+)$/.exec(headers.authorization ?? '') ?? [];
    // A browser adds Basic credentials by itself, so only the other schemes show that the page knew the token.
    if (this.#tokens.length === 0 || /^basic$/i.test(scheme)) refuseCrossOrigin(headers);
    if (this.#tokens.length > 0) return this.#identify(secretsIn(scheme.toLowerCase(), credentials));
    if (!this.#takesAnyHost) refuseDnsRebinding(headers);
    return Rights.ALL;
  }

  /** Compares digests with every token's, so that the time taken says nothing about any of them. */
  #identify(secrets: string[]): Rights {
    const digests = secrets.map((secret) => createHash('sha256').update(secret).digest());
    const [match] = digests.flatMap((digest) => this.#tokens.filter((token) => timingSafeEqual(token.digest, digest)));
    if (match) return match.rights;
    const problem =
      secrets.length === 0 ? 'This needs a token, sent as Bearer, ApiKey or Basic.' : 'The token is not known.';
    throw new WeirError('security_exception', problem, {}, { variant: 'unauthenticated' });
  }
}

/** Basic has the token as its password, and Elasticsearch's clients wrap an API key in the same way. */
function secretsIn(scheme: string, credentials: string): string[] {
  const pair = Buffer.from(credentials, 'base64').toString();
  const password = pair.slice(pair.indexOf(':') + 1);
  if (scheme === 'basic') return [password];
  if (scheme === 'apikey') return [credentials, password];
  return scheme === 'bearer' ? [credentials] : [];
}

/** Any web page can make a browser send a request to this machine, and the browser says when one did. */
function refuseCrossOrigin({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): void {
  const isOwn = site
    ? site === 'same-origin' || site === 'none'
    : !origin || (URL.canParse(origin) && new URL(origin).host === host);
  if (!isOwn) throw new WeirError('security_exception', 'Requests from pages of other origins are refused.');
}

/** A page can also point its own domain at this machine, which makes Weir its own origin. */
function refuseDnsRebinding({ host = 'localhost' }: IncomingHttpHeaders): void {
  const name = host.replace(/:\d+$/, '').replace(/^\[(.*)]$/, '$1');
  if (isIP(name) || /^(.+\.)?localhost$/i.test(name)) return;
  const remedy = 'To use other names, configure auth.tokens, or set auth.allow_anonymous.';
  throw new WeirError('security_exception', `Without tokens, Weir answers only as localhost or by address. ${remedy}`);
}
