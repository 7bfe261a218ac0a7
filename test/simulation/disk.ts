import { basename, dirname } from 'node:path';

const failure = (code, path) => Object.assign(new Error(`${code}: ${path}`), { code });

/**
 * A journalling file system in memory. A file's bytes are durable once it is synced. Changes to names become durable
 * in order, when any folder is synced. A power cut keeps what was durable, and by chance some of the rest.
 */
export class Disk {
  /** False makes `fsync` do nothing, to show what it is for. */
  syncs = true;
  #names = new Map();
  #durableNames = new Map();
  #journal = [];

  get paths() {
    return [...this.#names.keys()];
  }

  create(path) {
    this.link(path, { bytes: Buffer.of(), durable: false });
  }

  link(path, file) {
    if (this.#names.has(path)) throw failure('EEXIST', path);
    this.#names.set(path, file);
    this.#journal.push([path, file]);
  }

  file(path) {
    if (!this.#names.has(path)) throw failure('ENOENT', path);
    return this.#names.get(path);
  }

  remove(path) {
    if (this.#names.delete(path)) this.#journal.push([path, null]);
  }

  list(folder) {
    return this.paths.filter((path) => dirname(path) === folder).map((path) => basename(path));
  }

  sync(path) {
    if (!this.syncs) return;
    if (this.#names.has(path)) this.#names.get(path).durable = true;
    else this.#replay(this.#journal.length);
  }

  cutPower(dice) {
    this.#replay(dice.below(this.#journal.length + 1));
    this.#names = new Map(this.#durableNames);
    for (const file of this.#names.values()) {
      if (!file.durable) file.bytes = file.bytes.subarray(0, dice.below(file.bytes.length + 1));
      file.durable = true;
    }
  }

  #replay(count) {
    for (const [path, file] of this.#journal.slice(0, count)) {
      if (file) this.#durableNames.set(path, file);
      else this.#durableNames.delete(path);
    }
    this.#journal = [];
  }
}
