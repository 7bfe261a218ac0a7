import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DamagedFile, MissingFile } from '../errors.ts';
import type { Store } from '../stores/store.ts';
import { DAY } from '../values/time.ts';
import { LogFiles } from './log-files.ts';

/** What a log's entries mean. States are never changed in place, so each is a snapshot. */
export interface Machine<State, Change> {
  initial: State;
  apply(state: State, change: Change, at: number): State;
  save(state: State): unknown;
  restore(saved: unknown): State;
}

export interface LogContext {
  store: Store;
  now: () => number;
  checkpointEvery?: number;
}

/**
 * Names one commit, so that whoever tries it again after a failure can tell whether it had landed.
 * A writer has one commit under way at a time.
 */
export interface Ticket {
  writer: string;
  sequence: number;
}

/** Later commits of this process wait for it. */
type Proposal<State, Change> = (state: State, version: number) => Change | null | Promise<Change | null>;

interface Entry<Change> extends Ticket {
  at: number;
  change: Change;
}

/** Each recent writer's last commit, oldest first. */
type Receipts = Record<string, { sequence: number; at: number }>;

interface Head<State> {
  version: number;
  receipts: Receipts;
  state: State;
}

const CHECKPOINT_EVERY = 256;
const RECEIPT_LIFETIME = DAY;
/** Kept whatever their age, so that neither a long sleep nor another writer's wrong clock makes a commit land twice. */
const MIN_RECEIPTS = 256;
const MAX_RACE_DELAY = 100;

/**
 * Numbered entries, each created with put-if-absent, which any number of processes may append to.
 *
 * Entries behind a checkpoint are deleted, and that frees their numbers: a writer that slept could create one again,
 * and a reader that lagged could take the gap for the end. So a boundary is raised before each deletion, and nobody
 * believes what they read or wrote until they have seen that the boundary is still behind it.
 */
export class CommitLog<State, Change> {
  readonly #machine: Machine<State, Change>;
  readonly #context: LogContext;
  readonly #entries: LogFiles<Entry<Change>>;
  readonly #checkpoints: LogFiles<Head<unknown>>;
  readonly #boundaries: LogFiles<object>;
  readonly #writer = randomUUID();
  #commits = 0;
  #head: Head<State> | undefined;
  #lastCommit: Promise<unknown> = Promise.resolve();
  #lastRead: Promise<unknown> = Promise.resolve();
  #nextRead: Promise<Head<State>> | undefined;

  constructor(folder: string, machine: Machine<State, Change>, context: LogContext) {
    this.#machine = machine;
    this.#context = context;
    this.#entries = new LogFiles(context.store, `${folder}/log`);
    this.#checkpoints = new LogFiles(context.store, `${folder}/checkpoints`);
    this.#boundaries = new LogFiles(context.store, `${folder}/boundary`);
  }

  /** The state with every commit that any process had finished when this was called. */
  async read(): Promise<State> {
    return (await this.#refresh()).state;
  }

  async version(): Promise<number> {
    return (await this.#refresh()).version;
  }

  /**
   * Appends the change that `propose` makes of the latest state, and asks it again after each lost race.
   * It may return null to change nothing; if it does, or throws, this commit is certain never to land.
   */
  commit(propose: Proposal<State, Change>, ticket?: Ticket): Promise<State> {
    const commit = this.#lastCommit.then(() =>
      this.#append(propose, ticket ?? { writer: this.#writer, sequence: ++this.#commits }),
    );
    this.#lastCommit = commit.catch(() => {});
    return commit;
  }

  /** Leaves only a checkpoint of the latest state. */
  async forgetPast(): Promise<void> {
    const { version, receipts, state } = await this.#refresh();
    await this.#checkpoints.create(version, { version, receipts, state: this.#machine.save(state) });
    await this.#boundaries.create(version, {});
    await this.#entries.deleteBelow(version + 1);
    await this.#checkpoints.deleteBelow(version);
    await this.#boundaries.deleteBelow(version);
  }

  /** Reads every entry and checkpoint that is kept, and returns what is wrong with them. */
  async verify(): Promise<Error[]> {
    const damage: Error[] = await this.#findGaps();
    for (const files of [this.#entries, this.#checkpoints]) {
      for (const version of await files.versions()) {
        await files.read(version).catch((error) => damage.push(onlyDamage(error)));
      }
    }
    return damage;
  }

  async #findGaps(): Promise<MissingFile[]> {
    // A listing may miss a file that is created while it runs, so the end comes from an earlier one.
    const newest = await this.#entries.latest();
    const present = new Set(await this.#entries.versions());
    const gaps: MissingFile[] = [];
    for (let version = (await this.#boundaries.latest()) + 1; version < newest; version++) {
      if (!present.has(version)) gaps.push(new MissingFile(this.#entries.locate(version)));
    }
    return gaps;
  }

  async #append(propose: Proposal<State, Change>, ticket: Ticket): Promise<State> {
    const landed = ({ receipts }: Head<State>) => receipts[ticket.writer]?.sequence === ticket.sequence;
    let head = await this.#reachNewest(() => this.#refresh());
    // An earlier try may have failed between making its entry visible and making it durable.
    if (landed(head)) await this.#entries.flush();
    for (let races = 0; !landed(head); races++) {
      const change = await propose(head.state, head.version + 1);
      if (change === null) break;
      const version = head.version + 1;
      const created = await this.#entries.create(version, { ...ticket, at: this.#context.now(), change });
      if (!created) await sleep(Math.random() * Math.min(2 ** races, MAX_RACE_DELAY));
      // Neither answer is proof: "taken" may be this very entry after a lost reply, "created" a deleted number.
      head = await this.#refresh();
      if (landed(head) && version % (this.#context.checkpointEvery ?? CHECKPOINT_EVERY) === 0) {
        // The commit stands whatever happens here, and the next checkpoint makes up for a failed one.
        await this.#checkpoint(head).catch(() => {});
      }
    }
    return head.state;
  }

  /** A read that is under way may have passed the newest entry already, so callers share the one after it. */
  #refresh(): Promise<Head<State>> {
    if (!this.#nextRead) {
      this.#nextRead = this.#lastRead.then(async () => {
        this.#nextRead = undefined;
        this.#head = this.#head ? await this.#catchUp(this.#head) : await this.#open();
        return this.#head;
      });
      this.#lastRead = this.#nextRead.catch(() => {});
    }
    return this.#nextRead;
  }

  #open(): Promise<Head<State>> {
    return this.#reachNewest(async () => this.#catchUp(await this.#loadCheckpoint()));
  }

  /** A lost entry looks like the end of the log, and a commit in its place would change the past of those after it. */
  async #reachNewest(read: () => Promise<Head<State>>): Promise<Head<State>> {
    const newest = await this.#entries.latest();
    const head = await read();
    if (head.version < newest) throw new MissingFile(this.#entries.locate(head.version + 1));
    return head;
  }

  async #catchUp(from: Head<State>): Promise<Head<State>> {
    const entries: Entry<Change>[] = [];
    for (;;) {
      const entry = await this.#entries.read(from.version + entries.length + 1);
      if (!entry) break;
      entries.push(entry);
    }
    if ((await this.#boundaries.latest()) > from.version) return this.#catchUp(await this.#loadCheckpoint());
    return entries.reduce(
      ({ version, receipts, state }, entry) => ({
        version: version + 1,
        receipts: withReceipt(receipts, entry),
        state: this.#machine.apply(state, entry.change, entry.at),
      }),
      from,
    );
  }

  /** The newest checkpoint that is whole. The one before it is kept, with the entries since, for when it is not. */
  async #loadCheckpoint(): Promise<Head<State>> {
    const boundary = await this.#boundaries.latest();
    let damage: DamagedFile | undefined;
    for (const version of (await this.#checkpoints.versions()).filter((each) => each >= boundary).reverse()) {
      const saved = await this.#checkpoints.read(version).catch((error) => {
        damage = onlyDamage(error);
      });
      if (saved) return { version, receipts: saved.receipts, state: this.#machine.restore(saved.state) };
    }
    if (boundary === 0) return { version: 0, receipts: {}, state: this.#machine.initial };
    if ((await this.#boundaries.latest()) > boundary) return this.#loadCheckpoint();
    throw damage ?? new MissingFile(this.#checkpoints.locate(boundary));
  }

  async #checkpoint({ version, receipts, state }: Head<State>): Promise<void> {
    await this.#checkpoints.create(version, { version, receipts, state: this.#machine.save(state) });
    const boundary = (await this.#checkpoints.versions()).at(-2);
    if (boundary === undefined) return;
    const previousBoundary = await this.#boundaries.latest();
    await this.#boundaries.create(boundary, {});
    await this.#entries.deleteBelow(boundary + 1);
    await this.#checkpoints.deleteBelow(boundary);
    await this.#boundaries.deleteBelow(previousBoundary);
  }
}

function withReceipt(receipts: Receipts, { writer, sequence, at }: Entry<unknown>): Receipts {
  const others = Object.entries(receipts).filter(([other]) => other !== writer);
  const kept = others.filter(
    ([, receipt], index) => others.length - index < MIN_RECEIPTS || at - receipt.at < RECEIPT_LIFETIME,
  );
  return Object.fromEntries([...kept, [writer, { sequence, at }]]);
}

function onlyDamage(error: unknown): DamagedFile {
  if (error instanceof DamagedFile) return error;
  throw error;
}
