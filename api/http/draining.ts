import type { FastifyInstance } from 'fastify';
import { WeirError } from '../../values/errors.ts';
import { SECOND } from '../../values/time.ts';

/** After this, a client that is still sending or receiving is cut off. */
const DRAIN_TIMEOUT = 15 * SECOND;

/** Makes `close` wait for the requests that have begun, and for nothing else: clients keep connections open for long. */
export function drainOnClose(app: FastifyInstance): void {
  let unanswered = 0;
  let closing = false;
  const hangUp = () => app.server.closeAllConnections();
  const hangUpIfDrained = () => closing && unanswered === 0 && hangUp();

  app.addHook('onRequest', (_request, reply, done) => {
    unanswered++;
    reply.raw.once('close', () => {
      unanswered--;
      hangUpIfDrained();
    });
    done(closing ? new WeirError('node_closed_exception', 'This process is stopping.') : undefined);
  });
  app.addHook('preClose', async () => {
    closing = true;
    hangUpIfDrained();
    setTimeout(hangUp, DRAIN_TIMEOUT).unref();
  });
}
