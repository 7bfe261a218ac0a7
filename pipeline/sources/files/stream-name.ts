import { randomBytes } from 'node:crypto';

const MAX_NAME_LENGTH = 255;

/** Tells apart the files that have had one name. */
export function newIdentity(): string {
  return randomBytes(6).toString('hex');
}

/** What the ids of a file's records start with. Only ASCII that needs no escaping in a URL is kept of the name. */
export function streamOfFile(name: string, identity: string): string {
  return `file:${name.replace(/[^\w.~-]/gu, '_').slice(-MAX_NAME_LENGTH)}:${identity}`;
}
