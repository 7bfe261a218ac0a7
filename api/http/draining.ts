import type { FastifyInstance } from 'fastify';
import { SECOND } from '../../storage/values/time.ts';
import { ApiError } from '../errors.ts';

/** After this, a client that is still sending or receiving is cut off. */
const DRAIN_TIMEOUT = 15 * SECOND;

/** Makes `close` wait for the requests that have begun, and for nothing else: clients keep connections open for long. */
export function drainOnClose(app: FastifyInstance): void {
  let unanswered = 0;
  let closing = false;
  const hangUp = () => app.server.closeAllConnections();
  const hangUpIfDrained = () => closing && unanswered === 0 && hangUp();

  app.addHook('onRequest', async (_request, reply) => {
    unanswered++;
    reply.raw.once('close', () => {
      unanswered--;
      hangUpIfDrained();
    });
    if (closing) throw new ApiError(503, 'node_closed_exception', 'This process is stopping.');
  });
  app.addHook('preClose', async () => {
    closing = true;
    hangUpIfDrained();
    setTimeout(hangUp, DRAIN_TIMEOUT).unref();
  });
}
