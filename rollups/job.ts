/**
 * Work on one dataset that its log shows to be due. It is plain JSON, and may be run late, twice or never: it checks
 * the log again before it commits, and what is not done stays due.
 */
export interface Job {
  kind: 'fold' | 'compact' | 'trim' | 'drop' | 'sweep';
  /** The segments that it reads or removes. */
  files: string[];
}

/** When a look at the log is taken, and how eager it is. */
export interface Occasion {
  now: number;
  /** Work on data that arrived up to this time is done now, instead of waiting for more to make it worthwhile. */
  hurryUntil: number;
}
