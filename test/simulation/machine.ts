import { Bucket } from './bucket.ts';
import { Disk } from './disk.ts';

const error = (code) => Object.assign(new Error(`${code}: a simulated fault`), { code, isSimulated: true });

/** The machine that the stand-ins below act on. One runs at a time. */
let current;

/**
 * One disk, one bucket and the processes that share them. Every call to either, and every sleep, waits here until the
 * dice choose it, so a seed fixes the order of everything, and any call can be the one that fails or that a process
 * dies in. A process sees the disk under `/p7` and the bucket as `p7`, which tells whose call it is.
 */
export class Machine {
  disk = new Disk();
  bucket = new Bucket();
  processes = [];
  /** The chance that a call fails, before or after it has had its effect. */
  faultRate = 0;
  /** The chance that a conditional write takes effect and its reply is lost. */
  lossRate = 0;
  isFull = false;
  /** How many names have been created or removed outside the staging folder. */
  changes = 0;
  #waiting = [];
  #spawned = 0;
  #dice;

  constructor(dice) {
    this.#dice = dice;
    current = this;
  }

  /** A process is `frozenUntil` a condition holds, as one that is stopped, swapped out or collecting garbage. */
  spawn(main) {
    const process = { name: `p${++this.#spawned}`, alive: true, frozenUntil: null };
    this.processes.push(process);
    process.result = main(process).finally(() => this.kill(process));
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

  /** A process that is about to create an entry of a log. */
  get committing() {
    return this.#waiting.find(({ name, path }) => name === 'link' && path.includes('/log/'))?.process;
  }

  /** Lets one call happen. False once no process waits for anything. */
  async step() {
    await new Promise(setImmediate);
    for (const process of this.processes) if (process.frozenUntil?.()) process.frozenUntil = null;
    const awake = this.#waiting.filter(({ process }) => !process?.frozenUntil);
    const call = this.#dice.pick(awake.length > 0 ? awake : this.#waiting);
    if (!call) return false;
    this.#waiting.splice(this.#waiting.indexOf(call), 1);
    const fault = this.#faultIn(call);
    try {
      if (fault === 'before') throw error('EIO');
      if (this.isFull && call.name === 'write') throw error('ENOSPC');
      const result = call.effect(this, call.path);
      if (['link', 'remove'].includes(call.name) && !call.path.includes('/staging/')) this.changes++;
      if (fault === 'after') throw error('EIO');
      call.resolve(result);
    } catch (thrown) {
      call.reject(thrown);
    }
    return true;
  }

  #faultIn({ name }) {
    if (name === 'link' && this.#dice.chance(this.lossRate)) return 'after';
    return name !== 'sleep' && this.#dice.chance(this.faultRate) && this.#dice.pick(['before', 'after']);
  }

  /** The call of a process that is dead never returns. */
  call(name, ownPath, effect) {
    const { owner, path } = locate(ownPath);
    const process = this.processes.find((each) => each.name === owner);
    return new Promise((resolve, reject) => {
      if (process || name === 'sleep') this.#waiting.push({ process, name, path, effect, resolve, reject });
    });
  }
}

function locate(ownPath) {
  const slash = ownPath.indexOf('/', 1);
  return slash < 0
    ? { owner: ownPath.slice(1), path: '/' }
    : { owner: ownPath.slice(1, slash), path: ownPath.slice(slash) };
}

const call = (name, path, effect) => current.call(name, path, effect);

/** Takes the place of `node:timers/promises`. */
export const timers = { setTimeout: () => call('sleep', '', () => {}) };

/** Takes the place of the S3 client's network. */
export const transport = {
  exchange({ method, path, headers, body }) {
    const [ownPath, search] = path.split('?');
    return call({ PUT: 'link', DELETE: 'remove' }[method] ?? 'read', decodeURIComponent(ownPath), ({ bucket }, key) =>
      bucket.answer(method, key.slice(1), new URLSearchParams(search), headers, body),
    );
  },
};

/** Takes the place of `node:fs/promises`, as far as the local store uses it. */
export const files = {
  mkdir: async () => undefined,
  async statfs() {
    const { size, free } = current.disk;
    return { bsize: 1, blocks: size === Infinity ? 0 : size, bavail: free };
  },
  stat: async () => ({ mtimeMs: Date.now() }),
  readFile: (path) => call('read', path, ({ disk }, at) => Buffer.from(disk.file(at).bytes)),
  readdir: (path) =>
    call('list', path, ({ disk }, at) =>
      disk.list(at).map((name) => ({ name, isDirectory: () => false, isFile: () => true })),
    ),
  link: (from, to) => call('link', to, ({ disk }, at) => disk.link(at, disk.file(locate(from).path))),
  rm: (path) => call('remove', path, ({ disk }, at) => disk.remove(at)),
  async open(path, flags) {
    return {
      writeFile: (bytes) =>
        call('write', path, ({ disk }, at) => {
          if (flags === 'wx') disk.create(at);
          disk.write(at, bytes);
        }),
      read: (buffer, start, length, offset) =>
        call('read', path, ({ disk }, at) => ({
          bytesRead: disk
            .file(at)
            .bytes.subarray(offset, offset + length)
            .copy(buffer, start),
        })),
      sync: () => call('sync', path, ({ disk }, at) => disk.sync(at)),
      close: async () => {},
    };
  },
};
