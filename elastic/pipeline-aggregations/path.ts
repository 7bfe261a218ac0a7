import { illegalArgument } from '../../values/errors.ts';

/** A `buckets_path`, such as `ports['443']>sizes[99.0]`. */
export interface BucketsPath {
  text: string;
  /** Names, and what was in brackets after them: `ports`, `'443'`, `sizes`, `99.0`. A `.suffix` is still attached. */
  steps: string[];
}

const MAX_STEPS = 200;

export function parsePath(text: string): BucketsPath {
  const element = /([^[\]>]+)(?:\[('[^']*'|[^\]]+)\])?(?:>(?!$)|$)/y;
  const steps: string[] = [];
  do {
    const match = steps.length < MAX_STEPS && element.exec(text);
    if (!match) throw illegalArgument(`[${text}] is not a valid [buckets_path]`);
    const [, name, key] = match;
    steps.push(...(key === undefined ? [name.trim()] : [name.trim(), key]));
  } while (element.lastIndex < text.length);
  return { text, steps };
}

/** Splits `sizes.max` in two. A name may hold a dot itself, so the step is first tried as it stands. */
export function splitStep(step: string, exists: (name: string) => boolean): [string, ...string[]] | undefined {
  if (exists(step)) return [step];
  const dot = [step.lastIndexOf('.'), step.indexOf('.')].find((index) => index > 0 && exists(step.slice(0, index)));
  return dot === undefined ? undefined : [step.slice(0, dot), step.slice(dot + 1)];
}

export function firstAggregation(path: BucketsPath, exists: (name: string) => boolean): string | undefined {
  return splitStep(path.steps[0], exists)?.[0];
}
