import { planExport } from '../../../admin/export.ts';
import { withFile } from '../../../pipeline/sources/files/open-file.ts';
import { readPart } from '../../../pipeline/syntax/content/read-bytes.ts';
import { exportRows } from '../../../query/export-rows.ts';
import { ALL_TIME } from '../../../query/tiers/spans.ts';
import { parseJson } from '../../../values/json.ts';

export async function exported(world, format, request = {}) {
  const state = await world.dataset.snapshot();
  const { warnings, ...selection } = planExport(state, { span: ALL_TIME, ...request }, world.clock.now);
  const task = { ...selection, dataset: 'flows', format, fields: request.fields, knownFields: state.fields };
  const parts = [];
  for await (const part of await exportRows(task, world.reader)) parts.push(part);
  return { bytes: Buffer.concat(parts), parts, warnings };
}

export const parseLines = (bytes) => bytes.toString().split('\n').filter(Boolean).map(parseJson);

/** The records that an import finds in a file. */
export function recordsIn(path) {
  return withFile(path, async (content) => {
    const [read, parts] = [await content(), []];
    for (let part = await readPart(read); part; part = await readPart(read)) parts.push(part);
    return parseLines(Buffer.concat(parts));
  });
}
