import { randomInt } from 'node:crypto';

/** Senders choose the addresses that get hashed, so they must not know which ones collide. */
export const HASH_SEED = randomInt(2 ** 29);

export function mixHash(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

export function finishHash(hash: number): number {
  const mixed = Math.imul(hash, 0x85ebca6b);
  return mixed ^ (mixed >>> 16);
}
