import { pino } from 'pino';
import { backUp } from '../../admin/backup/back-up.ts';
import { restore } from '../../admin/backup/restore.ts';
import { dueJobs } from '../../documents/tasks/claims.ts';
import { endTask } from '../../documents/tasks/end-task.ts';
import { TaskRegistry } from '../../documents/tasks/registry.ts';
import { runSlice } from '../../documents/tasks/run-slice.ts';
import { TaskManager } from '../../documents/tasks/task-manager.ts';
import { openIntake } from '../../pipeline/intake.ts';
import { JSON_LINES } from '../../pipeline/syntax/syntax.ts';
import { DAY, floorTo, HOUR } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';
import { flow } from '../support/world.ts';
import { ADDRESSES } from './oracle.ts';

export const POSITION = 'kafka:flows:0';

const { times, below } = diceFor(0);
const NOISE = times(8000, () => below(2 ** 30).toString(36)).join('');

const logger = pino({ level: 'silent' });

export const lineOf = ({ time, fields }, more = {}) => JSON.stringify(flow(time, { ...fields, ...more }));

/** What one process is asked to do. Each action tells the oracle before it asks, and after it has an answer. */
export class Client {
  constructor(world, process, { oracle, topic, dice, openStore }) {
    Object.assign(this, { world, process, oracle, topic, dice, openStore });
    const now = () => world.clock.now;
    const { indices, settings } = world.runtime;
    const options = { ...world, indices, worker: world.tasks, remote: () => settings.reindex.remote, logger, now };
    this.tasks = new TaskManager(options);
    this.context = {
      ...options,
      registry: new TaskRegistry(world.catalog, now),
      stopping: new AbortController().signal,
    };
  }

  /** Every process believes that the partition is its own, as after a rebalance that it slept through. */
  async consume(count = 1 + this.dice.below(4)) {
    const { world, oracle, topic } = this;
    const from = (await world.dataset.snapshot()).positions.get(POSITION) ?? null;
    const offset = from?.next ?? 0;
    const messages = topic.slice(offset, offset + count);
    if (messages.length === 0) return;
    for (const { record } of messages) if (record) record.sentAt = Math.min(record.sentAt, oracle.tick());
    const committed = () => this.acknowledgeTopic(offset + messages.length);
    const intake = openIntake(world.intakeOptions, { committed, failed() {} });
    const advance = { key: POSITION, from, to: { generation: 0, identity: '', next: offset + messages.length } };
    const bytes = Buffer.from(`${messages.map(({ text }) => text).join('\n')}\n`);
    const place = { framing: 'lines', syntax: JSON_LINES, source: 'topic', stream: 'topic', offset, line: 1 };
    await Promise.all([
      intake.add({ ...place, bytes, records: messages.length, size: bytes.length, advance }),
      intake.flush(),
    ]);
  }

  /** A position that was only read proves nothing until after a power cut, since its entry may not be synced yet. */
  acknowledgeTopic(end) {
    for (const { record } of this.topic.slice(0, end)) {
      if (record) record.acknowledgedAt = Math.min(record.acknowledgedAt, this.oracle.tick());
    }
  }

  async send(records = this.dice.times(1 + this.dice.below(2), () => this.oracle.newRecord()), more = {}) {
    for (const record of records) record.sentAt = this.oracle.tick();
    await this.world.ingest(records.map((record) => lineOf(record, more)).join('\n'));
    for (const record of records) record.acknowledgedAt = this.oracle.tick();
  }

  /** A large record that is past its retention, to fill a small disk with. */
  backfill() {
    return this.send([this.oracle.newRecord(DAY)], { label: `${this.oracle.tick()} ${NOISE}` });
  }

  async deleteById() {
    const hit = this.dice.pick(await this.#someHits());
    if (!hit) return;
    const change = this.oracle.newChange({
      kind: 'delete',
      matches: ({ fields }) => fields.serial === hit._source.serial,
    });
    const [{ result }] = await this.world.records.write(this.world.dataset, [{ action: 'delete', id: hit._id }]);
    // The record was there when it was found, whether or not its sender has heard so.
    if (result === 'deleted') Object.assign(change, { isDone: true, startedAt: Infinity });
  }

  async deleteByQuery() {
    const { dice, world } = this;
    const address = dice.pick(ADDRESSES);
    const byAddress = { query: { term: { ip_src: address } }, matches: ({ fields }) => fields.ip_src === address };
    const start = floorTo(world.clock.now - dice.below(2 * DAY), dice.pick([DAY, HOUR]));
    const end = start + dice.pick([DAY, HOUR]);
    const variants = {
      address: async () => ({ ...byAddress, blurs: ['vlans'] }),
      limited: async () => ({ ...byAddress, blurs: ['vlans'], maxDocs: 1 + dice.below(6) }),
      range: async () => ({
        query: { range: { '@timestamp': { gte: start, lt: end } } },
        matches: ({ time }) => start <= time && time < end,
        blurs: start % DAY === 0 && end % DAY === 0 ? [] : ['serials', 'traffic', 'vlans'],
      }),
      sparing: async () => {
        const spared = await this.#someHits();
        const spares = ({ fields }) => spared.some(({ _source }) => _source.serial === fields.serial);
        return {
          query: { bool: { filter: byAddress.query, must_not: { ids: { values: spared.map(({ _id }) => _id) } } } },
          matches: (record) => byAddress.matches(record) && !spares(record),
          spares,
          blurs: ['serials', 'traffic', 'vlans'],
        };
      },
    };
    await this.submit({ kind: 'delete', ...(await dice.pick([variants.address, ...Object.values(variants)])()) });
  }

  updateByQuery() {
    return this.submit({
      kind: 'update',
      query: { term: { ip_proto: 'udp' } },
      matches: ({ fields }) => fields.ip_proto === 'udp',
      script: { source: 'ctx._source.packets += 1', params: {} },
    });
  }

  /** `blurs` names the views that may lack what it takes to follow a delete, and so may stop being exact. */
  async submit({ kind, query, script, matches, spares, blurs = [], maxDocs = null }) {
    const { dice, oracle } = this;
    if ((await this.context.registry.all()).filter(({ result }) => !result).length >= 2) return;
    const change = oracle.newChange({ kind, query, matches, spares, blurs, maxDocs, description: `${oracle.tick()}` });
    await this.tasks.submit({
      ...{ kind, maxDocs, description: change.description, rate: null },
      batchSize: dice.pick([2, 1000, 1000]),
      slices: maxDocs === null && dice.chance(0.1) ? 2 : 1,
      sources: [{ dataset: this.world.dataset }],
      spec: { query, script, conflicts: dice.pick(['abort', 'proceed']), writable: ['*'] },
    });
    change.snapshotBy = oracle.tick();
  }

  async runTask() {
    const { context } = this;
    const job = this.dice.pick((await context.registry.all()).flatMap((task) => dueJobs(task, context.now())));
    if (job) await (job.slice === 'ending' ? endTask : runSlice)(context, job);
  }

  async runJob() {
    const job = this.dice.pick(await this.world.dueJobs());
    if (job) await this.world.runJob(job);
  }

  /** A scroll skips a page if it is told that another reader has served it. */
  async scroll() {
    const { pins } = this.world.dataset;
    const pin = await pins.create(HOUR, { purpose: 'scroll' });
    for (const page of [0, 1]) {
      if (!(await pins.notes(pin).add(page, 'cursor')))
        this.oracle.violations.push('a scroll without a rival lost a page');
    }
    await pins.release(pin);
  }

  /** Each has places of its own, so it has no rival. */
  async backUpAndRestore() {
    const { store, clock } = this.world;
    const [vault, target] = ['vault', 'restored'].map((place) =>
      this.openStore(this.process, `${place}${this.oracle.tick()}`),
    );
    await backUp({ store, now: () => clock.now }, vault, 1)
      .then(() => restore(vault, target))
      .catch((error) => {
        if (!/another (backup|restore)/.test(error.message)) throw error;
        this.oracle.violations.push(`a rival that is not there: ${error.message}`);
      });
  }

  async #someHits() {
    return (await this.world.search({ size: 3, sort: [{ bytes: this.dice.pick(['asc', 'desc']) }] }, { tier: 'raw' }))
      .hits.hits;
  }
}
