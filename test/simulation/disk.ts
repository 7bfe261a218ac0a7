import { basename, dirname } from 'node:path';

/** Without a stack, which would take most of the time of a read that finds nothing. */
const failure = (code, path) => Object.assign(Object.create(Error.prototype), { message: `${code}: ${path}`, code });

/**
 * A journalling file system in memory. A file's bytes are durable once it is synced. Changes to names become durable
 * in order, when any folder is synced. A power cut keeps what was durable, and by chance some of the rest.
 */
export class Disk {
  /** False makes `fsync` do nothing, to show what it is for. */
  syncs = true;
  /** In bytes. Other programs take `foreign` of them for good, and `borrowed` for a while. */
  size = Infinity;
  foreign = 0;
  borrowed = 0;
  #names = new Map();
  #folders = new Map();
  #durableNames = new Map();
  #journal = [];

  get paths() {
    return [...this.#names.keys()];
  }

  get free() {
    let free = this.size - this.foreign - this.borrowed;
    if (this.size < Infinity) for (const { bytes } of new Set(this.#names.values())) free -= bytes.length;
    return Math.max(0, free);
  }

  write(path, bytes) {
    if (bytes.length > this.free) throw failure('ENOSPC', path);
    this.file(path).bytes = Buffer.from(bytes);
  }

  create(path) {
    this.link(path, { bytes: Buffer.of(), durable: false });
  }

  link(path, file) {
    if (this.#names.has(path)) throw failure('EEXIST', path);
    this.#names.set(path, file);
    this.#folderOf(path).add(basename(path));
    this.#journal.push([path, file]);
  }

  file(path) {
    if (!this.#names.has(path)) throw failure('ENOENT', path);
    return this.#names.get(path);
  }

  remove(path) {
    if (this.#names.delete(path)) this.#journal.push([path, null]);
    this.#folderOf(path).delete(basename(path));
  }

  list(folder) {
    return [...(this.#folders.get(folder) ?? [])];
  }

  sync(path) {
    if (!this.syncs) return;
    if (this.#names.has(path)) this.#names.get(path).durable = true;
    else this.#replay(this.#journal.length);
  }

  cutPower(dice) {
    this.#replay(dice.below(this.#journal.length + 1));
    this.#names = new Map(this.#durableNames);
    this.#folders.clear();
    for (const [path, file] of this.#names) {
      this.#folderOf(path).add(basename(path));
      if (!file.durable) file.bytes = file.bytes.subarray(0, dice.below(file.bytes.length + 1));
      file.durable = true;
    }
  }

  #folderOf(path) {
    const folder = dirname(path);
    if (!this.#folders.has(folder)) this.#folders.set(folder, new Set());
    return this.#folders.get(folder);
  }

  #replay(count) {
    for (const [path, file] of this.#journal.slice(0, count)) {
      if (file) this.#durableNames.set(path, file);
      else this.#durableNames.delete(path);
    }
    this.#journal = [];
  }
}
