import type { TokenRole, TokenSettings } from '../../config/index.ts';
import { WeirError } from '../../values/errors.ts';
import { matchesName } from '../../values/text.ts';

/** `none` needs no token, and `any` takes every token. The others are about the datasets that a request names. */
export type Right = 'none' | 'any' | TokenRole;

const GRANTS: Record<TokenRole, readonly Right[]> = {
  read: ['read'],
  ingest: ['ingest'],
  write: ['read', 'ingest', 'write'],
  admin: ['read', 'ingest', 'write', 'admin'],
};

/** What one caller may do. Every decision about access is made here, on the real names of datasets. */
export class Rights {
  static readonly ALL = new Rights({ name: 'anonymous', role: 'admin', datasets: ['*'] });
  /** For routes that need no token, which therefore reach no dataset. */
  static readonly NONE = new Rights({ name: 'anonymous', role: 'read', datasets: [] });
  readonly name: string;
  /** The datasets that it may use. A task keeps these patterns, to hold its writes to them after its request has ended. */
  readonly patterns: readonly string[];
  readonly #role: TokenRole;

  constructor({ name, role, datasets }: Pick<TokenSettings, 'name' | 'role' | 'datasets'>) {
    this.name = name;
    this.#role = role;
    this.patterns = datasets;
  }

  /** Without a dataset, true if the role has the right at all. The name `*` stands for the whole store. */
  allows(right: Right, dataset?: string): boolean {
    const granted = right === 'none' || right === 'any' || GRANTS[this.#role].includes(right);
    return granted && (dataset === undefined || this.patterns.some((pattern) => matchesName(pattern, dataset)));
  }

  require(right: Right, dataset?: string): void {
    if (this.allows(right, dataset)) return;
    const where = dataset === undefined ? '' : dataset === '*' ? ' on all datasets' : ` on [${dataset}]`;
    throw new WeirError('security_exception', `The token [${this.name}] lacks the right [${right}]${where}.`);
  }
}
