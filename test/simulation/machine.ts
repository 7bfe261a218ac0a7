import { AsyncLocalStorage } from 'node:async_hooks';
import { Disk } from './disk.ts';

/** The process on whose behalf code runs. */
const running = new AsyncLocalStorage();

const error = (code) => Object.assign(new Error(`${code}: a simulated fault`), { code });

/**
 * One disk and the processes that share it. Every call to the disk, and every sleep, waits here until the dice choose
 * it, so a seed fixes the order of everything, and any call can be the one that fails or that a process dies in.
 */
export class Machine {
  disk = new Disk();
  processes = [];
  /** The chance that a call fails, before or after it has had its effect. */
  faultRate = 0;
  isFull = false;
  /** How many names have been created or removed outside the staging folder. */
  changes = 0;
  #waiting = [];
  #dice;

  constructor(dice) {
    this.#dice = dice;
  }

  /** A process is `frozenUntil` a condition holds, as one that is stopped, swapped out or collecting garbage. */
  spawn(main) {
    const process = { machine: this, alive: true, frozenUntil: null };
    this.processes.push(process);
    process.result = running.run(process, main).finally(() => this.kill(process));
    return process;
  }

  kill(process) {
    process.alive = false;
    this.processes = this.processes.filter((other) => other !== process);
    this.#waiting = this.#waiting.filter((call) => call.process !== process);
  }

  cutPower() {
    for (const process of this.processes) this.kill(process);
    this.disk.cutPower(this.#dice);
  }

  /** The processes that are about to make a call with this name on a path like this. */
  aboutTo(name, pattern) {
    return this.#waiting.filter((call) => call.name === name && pattern.test(call.path)).map((call) => call.process);
  }

  /** Lets one call happen. False once no process waits for anything. */
  async step() {
    await new Promise(setImmediate);
    for (const process of this.processes) if (process.frozenUntil?.()) process.frozenUntil = null;
    const awake = this.#waiting.filter(({ process }) => !process.frozenUntil);
    const call = this.#dice.pick(awake.length > 0 ? awake : this.#waiting);
    if (!call) return false;
    this.#waiting.splice(this.#waiting.indexOf(call), 1);
    const fault = call.name !== 'sleep' && this.#dice.chance(this.faultRate) && this.#dice.pick(['before', 'after']);
    try {
      if (fault === 'before') throw error('EIO');
      if (this.isFull && call.name === 'write') throw error('ENOSPC');
      const result = call.effect(this.disk);
      if (['link', 'remove'].includes(call.name) && !call.path.includes('/staging/')) this.changes++;
      if (fault === 'after') throw error('EIO');
      call.resolve(result);
    } catch (thrown) {
      call.reject(thrown);
    }
    return true;
  }

  static call(name, path, effect) {
    const process = running.getStore();
    return new Promise((resolve, reject) => {
      if (process.alive) process.machine.#waiting.push({ process, name, path, effect, resolve, reject });
    });
  }
}

const { call } = Machine;

/** Takes the place of `node:timers/promises`. */
export const timers = { setTimeout: () => call('sleep', '', () => {}) };

/** Takes the place of `node:fs/promises`, as far as the local store uses it. */
export const files = {
  mkdir: async () => undefined,
  statfs: async () => ({ blocks: 0 }),
  stat: async () => ({ mtimeMs: Date.now() }),
  readFile: (path) => call('read', path, (disk) => Buffer.from(disk.file(path).bytes)),
  readdir: (path) =>
    call('list', path, (disk) =>
      disk.list(path).map((name) => ({ name, isDirectory: () => false, isFile: () => true })),
    ),
  link: (from, to) => call('link', to, (disk) => disk.link(to, disk.file(from))),
  rm: (path) => call('remove', path, (disk) => disk.remove(path)),
  async open(path, flags) {
    return {
      writeFile: (bytes) =>
        call('write', path, (disk) => {
          if (flags === 'wx') disk.create(path);
          disk.file(path).bytes = Buffer.from(bytes);
        }),
      read: (buffer, at, length, offset) =>
        call('read', path, (disk) => ({
          bytesRead: disk
            .file(path)
            .bytes.subarray(offset, offset + length)
            .copy(buffer, at),
        })),
      sync: () => call('sync', path, (disk) => disk.sync(path)),
      close: async () => {},
    };
  },
};
