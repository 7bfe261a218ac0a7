import type { FastifyReply } from 'fastify';
import type { Runtime } from '../../runtime/index.ts';
import { WEIR_VERSION } from '../../values/dist-files.ts';

/** What a header cannot hold, or what would end its quoted text. */
const UNSENDABLE = /[^ !#-[\]-~]/g;

/** Adds `Warning` headers in Elasticsearch's form, which its clients log or hand to their callers. */
export function sendWarnings({ reply }: { reply: FastifyReply }, warnings: readonly string[]): void {
  if (warnings.length === 0) return;
  const earlier = [reply.getHeader('warning') ?? []].flat();
  const added = warnings.map((text) => `299 Weir-${WEIR_VERSION} "${text.replace(UNSENDABLE, '?')}"`);
  reply.header('warning', [...new Set([...earlier, ...added])]);
}

/** For what is defined once and then stays. It is logged too, because shippers show nobody the header. */
export function sendAndLogWarnings(call: { reply: FastifyReply; runtime: Runtime }, warnings: readonly string[]): void {
  sendWarnings(call, warnings);
  const [path] = call.reply.request.url.split('?');
  for (const warning of warnings) call.runtime.logger.warn({ path }, warning);
}
