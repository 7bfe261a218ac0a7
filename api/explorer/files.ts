import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { FastifyInstance } from 'fastify';
import { distPath } from '../../values/dist-files.ts';
import { resourceNotFound } from '../../values/errors.ts';
import type { Call } from '../call.ts';

/** The only files that are served, so that no part of a URL ever becomes a path. */
export const FILE_TYPES = {
  'index.html': 'text/html',
  'explorer.js': 'text/javascript',
  'explorer.css': 'text/css',
  'icon.svg': 'image/svg+xml',
};

export type FileName = keyof typeof FILE_TYPES;

/** The page shows text that strangers chose. It may run only its own script, and may turn no string into markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

export async function sendFile({ reply }: Call, name: FileName): Promise<string> {
  const text = await readFile(distPath(`ui/${name}`), 'utf8').catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error;
    throw resourceNotFound('The explorer is not built; run "npm run build".');
  });
  const etag = `W/"${createHash('sha256').update(text).digest('base64url')}"`;
  reply.type(`${FILE_TYPES[name]}; charset=utf-8`).headers({
    etag,
    'cache-control': 'no-cache',
    'content-security-policy': CONTENT_SECURITY_POLICY,
    'referrer-policy': 'same-origin',
    'x-content-type-options': 'nosniff',
  });
  if (reply.request.headers['if-none-match'] !== etag) return text;
  reply.code(304);
  return '';
}

/**
 * Sends a browser from `/` to the explorer, and from `/ui` too, where the page's relative links would be wrong. It
 * must come before tokens are checked, because it is the page that asks for one.
 */
export function redirectBrowsers(app: FastifyInstance, basePath: string): void {
  app.addHook('onRequest', ({ method, url, headers: { accept = '' } }, reply, done) => {
    const [, path, query = ''] = /^(\/|\/ui)(\?.*)?$/.exec(url) ?? [];
    // Java's HTTP client asks for HTML by default too, and is told apart by the images that follow.
    const isBrowser = /^text\/html(?!, image\/gif)/.test(accept);
    if (method === 'GET' && path && (isBrowser || path === '/ui')) reply.redirect(`${basePath}/ui/${query}`);
    else done();
  });
}
