import { printJson } from '../../values/json.ts';
import { SOURCE_COLUMN } from '../records/exported.ts';
import { cellToJson, type ExportEncoder } from './sheet.ts';

/** Each record as a search would show it. A value that is absent is left out. */
export const encodeJsonLines: ExportEncoder = async function* (headings, sheets) {
  const keys = headings.map(({ name }) => `${JSON.stringify(name)}:`);
  const sourceAt = headings.findIndex(({ name }) => name === SOURCE_COLUMN);
  for await (const { rows, columns } of sheets) {
    const lineOf = (row: number) => {
      const source = columns[sourceAt]?.[row];
      if (source && headings[sourceAt].isWholeRecord) return source;
      const members: string[] = [];
      for (const [index, { type }] of headings.entries()) {
        const cell = columns[index][row];
        if (cell !== null) members.push(keys[index] + (index === sourceAt ? cell : printJson(cellToJson(type, cell))));
      }
      return `{${members.join(',')}}`;
    };
    yield Buffer.from(`${Array.from({ length: rows }, (_, row) => lineOf(row)).join('\n')}\n`);
  }
};
