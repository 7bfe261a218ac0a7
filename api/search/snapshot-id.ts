import { z } from 'zod';
import { datasetNameProblem } from '../../config/index.ts';
import { illegalArgument } from '../../values/errors.ts';

export type Purpose = 'scroll' | 'pit';

const JSON_TEXT = z.string().refine((text) => parse(text) !== undefined);
const SNAPSHOT_ID = z.object({
  /** Each dataset's name and the id of its pin. */
  pins: z.array(
    z.tuple([z.string().refine((name) => !datasetNameProblem(name)), z.string().regex(/^[a-z]+-[0-9a-f]{24}$/)]),
  ),
  /** For a scroll: how many pages had been served when the id was given out. */
  pages: z.int().min(0),
  /** The one that the aliases had when the snapshot was made. */
  aliasFilter: JSON_TEXT.optional(),
});

/** What the id of a scroll or of a point in time stands for. */
export type SnapshotId = z.output<typeof SNAPSHOT_ID>;

export function printSnapshotId(id: SnapshotId): string {
  return Buffer.from(JSON.stringify(id)).toString('base64url');
}

/** An id comes from the client, so it may name only pins that were made for this purpose. */
export function parseSnapshotId(text: string, purpose: Purpose): SnapshotId {
  const id = SNAPSHOT_ID.safeParse(parse(Buffer.from(text, 'base64url').toString())).data;
  const isDistinct = new Set(id?.pins.map(([name]) => name)).size === id?.pins.length;
  if (id && isDistinct && id.pins.every(([, pin]) => pin.startsWith(`${purpose}-`))) return id;
  throw illegalArgument(`Cannot parse ${purpose} id`);
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
