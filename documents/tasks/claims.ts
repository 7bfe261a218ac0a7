import { messageOf } from '../../values/errors.ts';
import { MINUTE, SECOND } from '../../values/time.ts';
import type { TaskContext } from './context.ts';
import { errorAfterRetries, permanentError, type TaskError } from './progress.ts';
import { type Claim, isRunning, readyAt, type Task, taskId } from './task.ts';

/** How long a claim lasts without renewal. After that, another process takes over from one that died or froze. */
const LEASE = 8 * SECOND;
const RENEW_EVERY = 2 * SECOND;
/** A job without a heartbeat for this long loses its claim, even if its process is alive. */
const STUCK_AFTER = 2 * MINUTE;
const MAX_ATTEMPTS = 6;

/** A throttled job waits out a pause up to this long. For a longer one it releases its claim. */
export const SHORT_PAUSE = 2 * SECOND;
/** How often a waiting job checks whether another process has cancelled or rethrottled it. */
export const POLL_INTERVAL = 250;

/** One run of a slice, or of the ending that follows all slices. `turn` numbers the runs. */
export interface TaskJob {
  task: number;
  slice: number | 'ending';
  turn: number;
}

export const UNCLAIMED: Claim = { turn: 0, until: 0, setbacks: 0 };

export function jobId({ task, slice, turn }: TaskJob): string {
  return `task-${task}-${slice}-${turn}`;
}

export function dueJobs(task: Task, now: number): TaskJob[] {
  if (!isRunning(task)) return [];
  const open = [...task.slices.entries()].filter(([, { progress }]) => !progress.end);
  const ready = open.filter(([, slice]) => readyAt(slice, slice.progress) <= now + SHORT_PAUSE);
  const candidates: TaskJob['slice'][] = open.length === 0 ? ['ending'] : ready.map(([index]) => index);
  return candidates.flatMap((slice) => {
    const { turn, until } = claimOn(task, slice);
    return until <= now ? { task: task.number, slice, turn: turn + 1 } : [];
  });
}

function claimOn(task: Task, slice: TaskJob['slice']): Claim {
  return slice === 'ending' ? task.ending : task.slices[slice].claim;
}

/** Edits a task in the catalog, to record what a job has done. */
export type TaskUpdate = (task: Task) => void;

/** How a job shows that it is not stuck. */
export interface Heartbeat {
  beat(): void;
  /** Reports a commit, which resets the count of failed attempts. */
  advanced(): void;
}

interface JobHandlers {
  run(task: Task, heartbeat: Heartbeat): Promise<TaskUpdate>;
  /** Called after a permanent error, or after the last attempt. */
  giveUp(task: Task, error: TaskError): Promise<TaskUpdate>;
}

/** Claims a job if it is still due, and keeps the claim for as long as the work goes on. */
export async function runUnderClaim(context: TaskContext, job: TaskJob, { run, giveUp }: JobHandlers): Promise<void> {
  const { registry, logger, now, stopping } = context;
  const isMine = (task: Task) => claimOn(task, job.slice).turn === job.turn;
  const claimed = await registry.change(
    job.task,
    (task) =>
      !stopping.aborted &&
      dueJobs(task, now()).some((due) => jobId(due) === jobId(job)) &&
      Object.assign(claimOn(task, job.slice), { turn: job.turn, until: now() + LEASE }),
  );
  if (!claimed) return;

  let beatAt = now();
  let earlierFailures = claimOn(claimed, job.slice).setbacks;
  const heartbeat: Heartbeat = {
    beat() {
      beatAt = now();
    },
    advanced() {
      earlierFailures = 0;
    },
  };
  const renew = (task: Task) =>
    isMine(task) && now() - beatAt < STUCK_AFTER && Object.assign(claimOn(task, job.slice), { until: now() + LEASE });
  // A failed renewal is harmless: at worst the claim is lost.
  const renewing = setInterval(() => registry.change(job.task, renew).catch(() => {}), RENEW_EVERY);

  let update: TaskUpdate | undefined;
  let setbacks = 0;
  try {
    update = await run(claimed, heartbeat);
  } catch (thrown) {
    const error = permanentError(thrown);
    const tries = earlierFailures + 1;
    if (error || tries === MAX_ATTEMPTS) {
      update = await giveUp(claimed, error ?? errorAfterRetries(thrown));
    } else {
      setbacks = tries;
      logger.warn({ task: taskId(job.task), error: messageOf(thrown) }, 'a task failed and will be tried again');
    }
  } finally {
    clearInterval(renewing);
  }
  const until = setbacks === 0 ? 0 : now() + 2 ** (setbacks - 1) * SECOND;
  await registry.change(job.task, (task) => {
    if (isMine(task)) Object.assign(claimOn(task, job.slice), { setbacks, until });
    // The work is recorded even if the claim was lost, or a job that always overruns would never end.
    update?.(task);
  });
}
