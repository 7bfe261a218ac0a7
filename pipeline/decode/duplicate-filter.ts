import type { JsonObject } from '../../storage/values/json.ts';
import type { FlowTool } from '../formats/format.ts';

/** The two reports of a flow are written one after the other, so a short memory finds them. */
const REMEMBERED = 10_000;

/** Leaves out flows that another output of the same tool has just reported. */
export class DuplicateFilter {
  /** By traffic, the output that reported it. */
  #recent = new Map<string, string>();
  #older = new Map<string, string>();

  unreported(tool: FlowTool, flows: JsonObject[]): JsonObject[] {
    return flows.filter((flow) => {
      const report = tool.reportOf?.(flow);
      if (!report) return true;
      const { traffic, output } = report;
      if ((this.#recent.get(traffic) ?? this.#older.get(traffic) ?? output) !== output) return false;
      if (this.#recent.size === REMEMBERED) [this.#older, this.#recent] = [this.#recent, new Map()];
      this.#recent.set(traffic, output);
      return true;
    });
  }
}
