import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { LOOPBACK } from './server.ts';

export const CERTIFICATE_NEEDS = ['openssl'];

/** Paths of PEM files. */
export interface Identity {
  cert: string;
  key: string;
}

/** A throwaway authority, and a server and a client that it vouches for. */
export async function makeCertificates(folder: string): Promise<{ ca: string; server: Identity; client: Identity }> {
  async function issue(name: string, options: string[]): Promise<Identity> {
    const cert = join(folder, `${name}.crt`);
    const key = join(folder, `${name}.key`);
    const request = 'req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256'.split(' ');
    await promisify(execFile)('openssl', [
      ...request,
      '-subj',
      `/CN=${name}`,
      '-out',
      cert,
      '-keyout',
      key,
      ...options,
    ]);
    return { cert, key };
  }

  const authority = await issue('authority', []);
  const signed = ['-CA', authority.cert, '-CAkey', authority.key, '-addext', 'basicConstraints=CA:FALSE'];
  return {
    ca: authority.cert,
    server: await issue('server', [...signed, '-addext', `subjectAltName=IP:${LOOPBACK},DNS:localhost`]),
    client: await issue('client', signed),
  };
}
