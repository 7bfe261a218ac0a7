// The package's entry point, at the path that it was released with.
import type { OpenOptions, Weir } from '../runtime/library-api.ts';

export type * from '../runtime/library-api.ts';

export async function open(options: OpenOptions = {}): Promise<Weir> {
  return (await import('../runtime/library.ts')).openLibrary(options);
}
