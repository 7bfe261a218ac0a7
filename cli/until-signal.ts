import type { Logger } from 'pino';
import { SECOND } from '../storage/values/time.ts';

const STOP_TIMEOUT = 25 * SECOND;

/**
 * Runs `start`, waits for SIGTERM or SIGINT, and runs `stop`. A second signal, or a stop that hangs on a dead store,
 * ends the process at once, which loses nothing that was acknowledged.
 */
export async function runUntilSignal(service: { start(): Promise<void>; stop(): Promise<void> }, logger: Logger) {
  let firstSignalAt = 0;
  const signalled = new Promise<string>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) {
      process.on(signal, () => {
        firstSignalAt ||= Date.now();
        // npm passes on a Ctrl-C that the terminal has delivered already.
        if (Date.now() - firstSignalAt > SECOND) process.exit(1);
        resolve(signal);
      });
    }
  });
  try {
    await service.start();
    logger.info({ signal: await signalled }, 'stopping');
  } finally {
    setTimeout(() => {
      logger.error('could not stop in time');
      process.exit(1);
    }, STOP_TIMEOUT).unref();
    await service.stop();
  }
  // All is stored by now, so a library's socket that still waits for a dead peer need not be waited for.
  setTimeout(() => process.exit(), SECOND).unref();
}
