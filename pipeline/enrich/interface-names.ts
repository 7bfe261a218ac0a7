import { byExporter } from './addresses.ts';

export class InterfaceNames {
  readonly #exporters: Map<string, Record<string, string>>;

  constructor(names: Record<string, Record<string, string>>) {
    this.#exporters = byExporter(names);
    const misfit = Object.values(names)
      .flatMap(Object.keys)
      .find((index) => !/^(0|[1-9]\d*)$/.test(index));
    if (misfit !== undefined) throw new Error(`"${misfit}" is not an interface index`);
  }

  nameOf(exporter: string, index: number): string | undefined {
    return this.#exporters.get(exporter)?.[index];
  }
}
