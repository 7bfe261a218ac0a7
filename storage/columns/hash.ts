import { randomInt } from 'node:crypto';

/** Senders choose the addresses that get hashed, so they must not know which ones collide. */
const SEED = randomInt(2 ** 29);

export function hashBytes(view: DataView, start: number, end: number): number {
  let hash = SEED + end - start;
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mix(hash, view.getInt32(at, true));
  let tail = 0;
  for (; at < end; at++) tail = (tail << 8) | view.getUint8(at);
  return finish(mix(hash, tail));
}

export function hashPair(first: number, second: number): number {
  return finish(mix(mix(SEED, first), second));
}

function mix(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

function finish(hash: number): number {
  const mixed = Math.imul(hash, 0x85ebca6b);
  return mixed ^ (mixed >>> 16);
}
