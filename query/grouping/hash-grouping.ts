import {
  type Codes,
  type Column,
  type ColumnValues,
  ensureCapacity,
  PairDictionary,
  sequence,
} from '../../storage/columns/index.ts';
import { type RowSelection, slotSelector } from '../filter/selection.ts';
import type { KeyDictionary } from './key-dictionary.ts';

export interface SavedGrouping {
  values: ColumnValues;
  parents: Uint32Array;
  keys: Uint32Array;
}

/** The most combinations of parent and code that are looked up in an array instead of a hash table. */
const MAX_CACHED_GROUPS = 1 << 16;

const SMALL_INTEGERS = sequence(1 << 16);

/**
 * The general kernel of searches. It splits groups by one more field, so a group is a pair of a parent group and a key.
 * Its hash tables last across segments, whose dictionaries all differ.
 */
export class HashGrouping {
  readonly keys: KeyDictionary;
  /** Null at the top, where there is one parent, so that a group is simply its key. */
  readonly #pairs: PairDictionary | null;

  constructor(keys: KeyDictionary, hasParent: boolean) {
    this.keys = keys;
    this.#pairs = hasParent ? new PairDictionary() : null;
  }

  get size(): number {
    return (this.#pairs ?? this.keys).size;
  }

  get bytes(): number {
    return this.keys.bytes + (this.#pairs?.bytes ?? 0);
  }

  parentOf(group: number): number {
    return this.#pairs?.first(group) ?? 0;
  }

  keyOf(group: number): number {
    return this.#pairs?.second(group) ?? group;
  }

  /** A row without a value drops out, and one with several distinct values joins a group for each. */
  bind(column: Column, rowCount: number): (selection: RowSelection) => RowSelection {
    const selectSlots = slotSelector(column, rowCount);
    const assign = this.#assigner(column, rowCount);
    let groups = new Uint32Array(0);
    return (selection) => {
      const slots = selectSlots(selection);
      groups = ensureCapacity(groups, slots.length);
      assign(slots, groups);
      const grouped = { ...slots, groups, groupCount: this.size };
      return column.rowOfSlot ? backToRows(grouped, column.rowOfSlot) : grouped;
    };
  }

  save(): SavedGrouping {
    const groups = sequence(this.size);
    return {
      values: this.keys.values(),
      parents: groups.map((group) => this.parentOf(group)),
      keys: groups.map((group) => this.keyOf(group)),
    };
  }

  /**
   * Adds another thread's groups. `into` maps their parents to this thread's, and the result maps the groups
   * themselves.
   */
  merge({ values, parents, keys }: SavedGrouping, into: RowSelection): RowSelection {
    const keyHere = sequence(values.length).map(this.keys.bindKeys?.(values) ?? this.keys.bind(values));
    const groups = keys.map((key, saved) => this.#groupOf(into.groups[parents[saved]], keyHere[key]));
    return { ...into, length: groups.length, rows: sequence(groups.length), groups, groupCount: this.size };
  }

  #groupOf(parent: number, key: number): number {
    return this.#pairs ? this.#pairs.codeOf(parent, key) : key;
  }

  #assigner(column: Column, rowCount: number): (slots: RowSelection, groups: Uint32Array) => void {
    const coded = asCoded(column);
    const keyAt = this.keys.bind(coded?.values ?? column.values);
    if (!coded) {
      return ({ rows, groups: parents, length }, groups) => {
        for (let at = 0; at < length; at++) groups[at] = this.#groupOf(parents[at], keyAt(rows[at]));
      };
    }
    // Both tables hold their answer plus one, so that the zeros they start with mean "not asked yet".
    const { codes } = coded;
    const width = coded.values.length;
    const keyOfCode = new Int32Array(width);
    const parentsCovered = this.#pairs ? Math.floor(Math.min(MAX_CACHED_GROUPS, rowCount) / width) : 1;
    const groupCache = this.#pairs ? new Int32Array(parentsCovered * width) : keyOfCode;
    const lookUp = (parent: number, code: number) => {
      keyOfCode[code] ||= keyAt(code) + 1;
      const group = this.#groupOf(parent, keyOfCode[code] - 1);
      if (parent < parentsCovered) groupCache[parent * width + code] = group + 1;
      return group;
    };
    return ({ rows, groups: parents, length }, groups) => {
      for (let at = 0; at < length; at++) {
        const parent = parents[at];
        const code = codes[rows[at]];
        const known = parent < parentsCovered ? groupCache[parent * width + code] : 0;
        groups[at] = known > 0 ? known - 1 : lookUp(parent, code);
      }
    };
  }
}

/** The column as a dictionary and codes, if it can be. Integers of up to 16 bits are their own codes. */
export function asCoded({ values, codes }: Column): { values: ColumnValues; codes: Codes } | undefined {
  if (codes) return { values, codes };
  if (!(values instanceof Uint8Array || values instanceof Uint16Array)) return undefined;
  return { values: SMALL_INTEGERS.subarray(0, 1 << (8 * values.BYTES_PER_ELEMENT)), codes: values };
}

/** Replaces slots by their rows, in place. A row that has the same value twice still counts once. */
function backToRows(selection: RowSelection, rowOfSlot: Uint32Array): RowSelection {
  const { rows, groups } = selection;
  const groupsOfRow = new Set<number>();
  let length = 0;
  for (let at = 0; at < selection.length; at++) {
    const row = rowOfSlot[rows[at]];
    if (length > 0 && rows[length - 1] === row) {
      if (groupsOfRow.add(groups[length - 1]).has(groups[at])) continue;
    } else if (groupsOfRow.size > 0) groupsOfRow.clear();
    rows[length] = row;
    groups[length++] = groups[at];
  }
  return { ...selection, length };
}
