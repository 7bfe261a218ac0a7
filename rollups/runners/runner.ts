/** One kind of work. Each kind has its own queue and its own slots, so none waits for another. */
export interface Lane<Work> {
  /** How many jobs one process runs at a time. */
  concurrency: number;
  /** The same for the same work, whichever process finds it due. BullMQ allows no colon in it. */
  idOf(work: Work): string;
  run(work: Work): Promise<void>;
}

/** Gets jobs done. It need not remember them: what is still due is offered again. */
export interface Runner<Work> {
  offer(due: Work[]): Promise<void>;
  /** Lets running jobs finish, and starts no more. */
  stop(): Promise<void>;
}
