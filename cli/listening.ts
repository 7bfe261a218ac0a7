import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import type { Settings } from '../config/settings.ts';
import { messageOf } from '../values/errors.ts';

export function requireAuthOffLoopback({ http: { host }, auth }: Settings): void {
  if (auth.tokens.length > 0 || auth.allowAnonymous || /^(localhost|127(\.\d+){3}|::1)$/i.test(host)) return;
  const remedy = 'Configure auth.tokens, or set auth.allow_anonymous: true if the network is protection enough';
  throw new Error(`without tokens, anyone who can reach ${host} could read and erase all data. ${remedy}.`);
}

export function readCertificate({ tls }: Settings['http']): { cert: Buffer; key: Buffer } | undefined {
  if (!tls) return undefined;
  try {
    const pair = { cert: readFileSync(tls.cert), key: readFileSync(tls.key) };
    createSecureContext(pair);
    return pair;
  } catch (error) {
    throw new Error(`cannot use ${tls.cert} and ${tls.key} for http.tls: ${messageOf(error)}`, { cause: error });
  }
}
