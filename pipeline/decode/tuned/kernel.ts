import { instantiateWasm } from '../../../values/dist-files.ts';

/** What `assembly/scanner.ts` exports. Numbers that name a place are addresses in `memory`. */
interface Exports {
  memory: { buffer: ArrayBuffer };
  STAGED_ROWS: { value: number };
  stoppedAt: { value: number };
  allocate(size: number): number;
  freeAll(): void;
  createTokenMemory(slot: number, takesIntegers: boolean, seed: number): number;
  createStep(text: number, textLength: number, tokens: number, staged: number, next: number): number;
  scanLines(layout: number, start: number, limit: number, endsLine: boolean, firstRow: number): number;
  toIntegers(staged: number, count: number, integers: number): number;
}

export type Kernel = Readonly<Exports>;

/** What the token in `[start, end)` means to a slot: a number, NaN for no value, or Infinity to give the line up. */
export type Learn = (slot: number, start: number, end: number) => number;

let learn: Learn;
const exports = instantiateWasm<Exports>('scanner', {
  'token-memory': { learn: (slot: number, start: number, end: number) => learn(slot, start, end) },
});

/**
 * Takes over this thread's one instance, whose memory is reused because fresh pages cost more than the scan.
 * A batch is decoded without a pause, so two never overlap.
 */
export function claimKernel(teacher: Learn): Kernel {
  learn = teacher;
  exports.freeAll();
  return exports;
}
