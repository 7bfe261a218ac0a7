import type { Logger } from 'pino';
import { SECOND } from '../values/time.ts';

const STOP_TIMEOUT = 25 * SECOND;

export interface Service {
  start(): Promise<void>;
  /** Runs on SIGHUP, and reports its own failures. A service without it is stopped by SIGHUP. */
  reload?(): Promise<void>;
  stop(): Promise<void>;
}

/** Makes a command say why it ends on SIGHUP, until `runUntilSignal` takes that signal over. */
export function explainHangUp(): void {
  process.once('SIGHUP', endOnHangUp);
}

function endOnHangUp(): void {
  process.stderr.write('weir: stopped by SIGHUP\n');
  // Not `exit`, which would skip the other handlers and wait for a read from a pipe that has nothing to say.
  process.kill(process.pid, 'SIGHUP');
}

/**
 * Runs `start`, then `reload` on SIGHUP, and `stop` on SIGTERM or SIGINT. They never overlap: a signal that comes during
 * one of them is served after it. A second signal to stop, or a stop that hangs on a dead store, ends the process at
 * once, which loses nothing that was acknowledged.
 */
export async function runUntilSignal(service: Service, logger: Logger): Promise<void> {
  let stopRequest: { signal: string; at: number } | undefined;
  let wantsReload = false;
  let wake = () => {};

  function limitStop(): void {
    setTimeout(() => {
      logger.error('could not stop in time');
      process.exit(1);
    }, STOP_TIMEOUT).unref();
  }

  function requestStop(signal: string): void {
    if (!stopRequest) {
      stopRequest = { signal, at: Date.now() };
      logger.info({ signal }, 'stopping');
      limitStop();
      wake();
    } else if (signal !== 'SIGHUP' && Date.now() - stopRequest.at > SECOND) {
      // Not sooner, because npm passes on a Ctrl-C that the terminal has delivered already.
      logger.warn({ signal }, 'stopping at once');
      process.exit(1);
    }
  }

  function requestReload(): void {
    wantsReload = true;
    wake();
  }

  process.on('SIGTERM', requestStop).on('SIGINT', requestStop);
  process.on('SIGHUP', service.reload ? requestReload : requestStop).off('SIGHUP', endOnHangUp);
  try {
    await service.start();
    while (!stopRequest) {
      if (!wantsReload) await new Promise<void>((resolve) => (wake = resolve));
      if (stopRequest) break;
      wantsReload = false;
      await service.reload?.();
    }
  } finally {
    if (!stopRequest) limitStop();
    await service.stop();
  }
  // All is stored by now, so a library's socket that still waits for a dead peer need not be waited for.
  setTimeout(() => process.exit(), SECOND).unref();
}
