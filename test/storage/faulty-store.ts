import { MemoryStore } from '../support/memory-store.ts';

/** A store whose next operation on a matching key can be made to fail, lose its reply or wait. */
export class FaultyStore extends MemoryStore {
  #faults = [];

  /** `instead` gets the real operation, and may run it or not. */
  intercept(operation, pattern, instead, times = 1) {
    this.#faults.push({ operation, pattern, instead, times });
  }

  fail(operation, pattern, times = 1) {
    this.intercept(operation, pattern, () => Promise.reject(new Error('the store is away')), times);
  }

  loseReply(pattern) {
    this.intercept('create', pattern, (run) => run().then(() => Promise.reject(new Error('the reply was lost'))));
  }

  /** Resolves, once the operation is waiting, to the function that lets it go on. */
  hold(operation, pattern) {
    return new Promise((reached) => this.intercept(operation, pattern, (run) => new Promise(reached).then(run)));
  }

  keys(pattern) {
    return [...this.objects.keys()].filter((key) => pattern.test(key)).sort();
  }

  get(key, range?) {
    return this.#attempt('get', key, () => super.get(key, range));
  }

  create(key, bytes) {
    return this.#attempt('create', key, () => super.create(key, bytes));
  }

  delete(key) {
    return this.#attempt('delete', key, () => super.delete(key));
  }

  #attempt(operation, key, run) {
    const fault = this.#faults.find((each) => each.times > 0 && each.operation === operation && each.pattern.test(key));
    if (!fault) return run();
    fault.times--;
    return fault.instead(run);
  }
}
