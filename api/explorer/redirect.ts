import type { FastifyInstance } from 'fastify';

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
