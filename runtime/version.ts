import { createRequire } from 'node:module';

/** Found through `imports`, since this file runs from source, as a module and in a bundle. */
export const VERSION: string = createRequire(import.meta.url)('#package').version;
