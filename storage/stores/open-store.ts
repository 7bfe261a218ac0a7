import { LocalStore } from './local-store.ts';
import { S3Store } from './s3-store.ts';
import type { Store } from './store.ts';

/** Opens a folder or an S3 location. No I/O happens until the store is used. */
export function openStore(location: string, env = process.env): Store {
  if (location.startsWith('s3://')) return new S3Store(location, env);
  if (/^[a-z][a-z0-9]*:\/\//i.test(location))
    throw new Error(`cannot store data at ${location}: use a folder or s3://BUCKET`);
  return new LocalStore(location);
}
