import { LocalStore } from './local-store.ts';
import type { Store } from './store.ts';

/** Touches nothing until the store is used. */
export function openStore(location: string): Store {
  if (/^[a-z][a-z0-9]*:\/\//i.test(location)) {
    throw new Error(`cannot store data at ${location}: only a local folder is supported`);
  }
  return new LocalStore(location);
}
