import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const LOOPBACK = '127.0.0.1';

const START_TIMEOUT = 120_000;
const KEPT_OUTPUT = 8_000;
/** Ephemeral ports begin at 32768 on Linux, and higher elsewhere. */
const FIRST_PORT = 20_000;
const PORT_PAIRS = 5_000;

/**
 * Runs its arguments and kills them when standard input closes. The system closes that pipe however the test
 * process ends, so not even `kill -9` of the test run leaves a server behind.
 */
const LEASH = `
  exec 3<&0
  "$@" </dev/null &
  server=$!
  (read -r _ <&3; kill -9 $server) >/dev/null 2>&1 &
  wait $server`;

/** A server under test, which keeps its ports and its data until it is stopped. */
export interface Service {
  /** Kills the process, as a power cut would. */
  kill(): Promise<void>;
  /** Kills the process if it runs, and starts it again. */
  restart(): Promise<void>;
  /** Kills the process and removes its data. */
  stop(): Promise<void>;
}

export interface Launch {
  command: readonly string[];
  /** Removed by `stop`. */
  folder: string;
  /** What the server prints once it takes requests. */
  ready: RegExp;
}

export async function startService({ command, folder, ready }: Launch): Promise<Service> {
  let child: ChildProcess | undefined;

  async function kill(): Promise<void> {
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    const exited = once(child, 'exit');
    child.stdin?.end();
    await exited;
  }

  async function restart(): Promise<void> {
    await kill();
    // In a process group of its own, so that Ctrl-C does not end the leash before the server.
    child = spawn('sh', ['-c', LEASH, 'sh', ...command], { cwd: folder, detached: true });
    await untilPrinted(child, ready, command[0]);
  }

  async function stop(): Promise<void> {
    await kill();
    await rm(folder, { recursive: true, force: true });
  }

  await restart().catch(async (error) => {
    await stop();
    throw error;
  });
  return { kill, restart, stop };
}

function untilPrinted(child: ChildProcess, ready: RegExp, name: string): Promise<void> {
  return new Promise((resolve, reject) => {
    let output = '';
    const fail = (what: string) => {
      clearTimeout(timer);
      reject(new Error(`${name} ${what}:\n${output}`));
    };
    const timer = setTimeout(fail, START_TIMEOUT, 'did not start in time');
    child.once('close', () => fail('ended before it was ready'));
    for (const stream of [child.stdout, child.stderr]) {
      stream?.on('data', (text) => {
        output = output.slice(-KEPT_OUTPUT) + text;
        if (!ready.test(output)) return;
        clearTimeout(timer);
        resolve();
      });
    }
  });
}

export function scratchFolder(name: string): Promise<string> {
  return mkdtemp(join(tmpdir(), `weir-${name}-`));
}

/**
 * Distinct loopback ports that nothing listens on, and that stay free while a server starts or is down: the system
 * gives out none this low, and other test processes keep off a port while this one holds the port after it.
 */
export async function freePorts(count: number): Promise<number[]> {
  const ports: number[] = [];
  for (let tried = 0; tried < PORT_PAIRS && ports.length < count; tried++) {
    const port = FIRST_PORT + 2 * ((process.pid + tried) % PORT_PAIRS);
    const probe = (await hold(port + 1)) && (await hold(port));
    if (!probe) continue;
    await once(probe.close(), 'close');
    ports.push(port);
  }
  if (ports.length < count) throw new Error(`fewer than ${count} ports are free from ${FIRST_PORT} on`);
  return ports;
}

/** Listens until the process ends, at the latest. Null if the port is taken. */
async function hold(port: number): Promise<Server | null> {
  const holder = createServer().listen(port, LOOPBACK).unref();
  try {
    await once(holder, 'listening');
    return holder;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return null;
    throw error;
  }
}
