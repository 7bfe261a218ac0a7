import { DAY, HOUR } from '../../values/time.ts';

export const ADDRESSES = ['192.0.2.1', '192.0.2.2', '192.0.2.3'];

/**
 * A plain list of the records that were sent, and of the changes that were asked for. Events are ordered by `tick`.
 * A request that got no answer may or may not have taken effect, so for some records the list allows either.
 */
export class Oracle {
  /** By serial number. Each has its `fields`, and the ticks `sentAt` and `acknowledgedAt`. */
  records = [];
  /**
   * Deletes and updates. Each `matches` some records, saw all that were acknowledged before `startedAt` and none that
   * were sent after `snapshotBy`, and `isDone` once Weir has said that it did all that was asked.
   */
  changes = [];
  /** What the clients saw that can never be right. */
  violations = [];
  #ticks = 0;
  #dice;
  #clock;

  constructor(dice, clock) {
    this.#dice = dice;
    this.#clock = clock;
  }

  tick() {
    return ++this.#ticks;
  }

  newRecord(age = this.#dice.below(this.#dice.pick([HOUR, 8 * HOUR, 2 * DAY]))) {
    const { pick, below } = this.#dice;
    const serial = this.records.length;
    const fields = { serial, ip_src: pick(ADDRESSES), ip_proto: pick(['tcp', 'udp']), vlan: below(2) };
    const record = {
      time: this.#clock.now - age,
      fields: { ...fields, bytes: 1 + below(1000), packets: 1 },
      sentAt: Infinity,
      acknowledgedAt: Infinity,
    };
    this.records.push(record);
    return record;
  }

  newChange(change) {
    const noted = { startedAt: this.tick(), snapshotBy: Infinity, isDone: false, maxDocs: null, ...change };
    this.changes.push(noted);
    return noted;
  }

  /** The changes of a kind that may have reached a record. */
  reaching(kind, record) {
    return this.changes.filter((each) => each.kind === kind && each.matches(record) && record.sentAt < each.snapshotBy);
  }

  /** The deletes that saw a record and did all that was asked. One may have passed it by, if an update was a conflict. */
  #finishedDeletes(record) {
    return this.reaching('delete', record).filter(
      ({ isDone, startedAt }) => isDone && record.acknowledgedAt < startedAt,
    );
  }

  /**
   * The records that Weir must hold, given the count and packets by serial number that it does hold where the list
   * leaves that open; those of them that even this does not settle; and what is wrong.
   */
  resolve(stored) {
    const held = [];
    const undecided = [];
    const wrong = [];
    let takenByLimited = 0;
    for (const record of this.records) {
      const { serial } = record.fields;
      const { count, packets } = stored.get(serial) ?? { count: 0 };
      const deletes = this.reaching('delete', record);
      if (count > 1 || count < 0) wrong.push(`record ${serial} is there ${count} times`);
      if (count === 0 && record.acknowledgedAt < Infinity) {
        if (deletes.length === 0) wrong.push(`record ${serial} is lost${this.#suspicionAbout(record)}`);
        else if (deletes.every(({ maxDocs }) => maxDocs !== null)) takenByLimited++;
      }
      const finished = this.#finishedDeletes(record);
      const isGone = record.sentAt === Infinity || finished.some(({ conflicts }) => !(conflicts > 0 && packets > 1));
      if (count !== 1 || isGone) continue;
      const row = { time: record.time, ...record.fields, packets };
      // It escaped by a conflict or by coming just after the snapshot, or it is gone and its view was not corrected.
      if (deletes.some(({ isDone, blurs }) => isDone && blurs?.includes('serials'))) undecided.push(row);
      if (packets < 1 || packets > 1 + this.reaching('update', record).length)
        wrong.push(`record ${serial} was updated ${packets - 1} times`);
      held.push(row);
    }
    const limit = this.changes.reduce((sum, { maxDocs }) => sum + (maxDocs ?? 0), 0);
    if (takenByLimited > limit) wrong.push(`deletes with max_docs of ${limit} in all took ${takenByLimited} records`);
    return { held, undecided, wrong };
  }

  #suspicionAbout(record) {
    if (this.changes.some(({ spares }) => spares?.(record))) return ', and a delete was told to spare it';
    return this.changes.some(({ kind, matches }) => kind === 'delete' && matches(record))
      ? ', and came after a delete'
      : '';
  }
}
