/** By full name, such as `index.blocks.write`. As in Elasticsearch, every value is text. */
export type IndexSettings = Readonly<Record<string, string | string[]>>;

/** What clients have said about a dataset over HTTP. The config file never touches it. */
export interface IndexDeclaration {
  /** JSON text, which is cheap to compare and to hand to a thread. Null if nobody has declared one. */
  readonly mapping: string | null;
  readonly settings: IndexSettings;
}

export const UNDECLARED: IndexDeclaration = { mapping: null, settings: {} };

export function pipelineSetting(settings: IndexSettings, which: 'default' | 'final'): string | undefined {
  const name = settings[`index.${which}_pipeline`]?.toString();
  return name === '_none' ? undefined : name;
}
