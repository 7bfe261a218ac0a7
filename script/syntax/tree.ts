import type { Arithmetic, Sign } from '../types/numbers.ts';
import type { BinaryOperator } from '../types/operators.ts';
import type { PainlessType } from '../types/types.ts';
import type { Value } from '../types/values.ts';

/** `at` is the offset into the source that an error points to. */
export type Expression = { at: number } & (
  | { kind: 'literal'; value: Value }
  | { kind: 'variable'; name: string }
  /** The `ctx` of an update or a reindex, which fails unless it has this key. */
  | { kind: 'metadata'; key: string }
  /** What `field(…)` looks into: `ctx._source`, or in an ingest pipeline `ctx` itself. */
  | { kind: 'document' }
  | { kind: 'list'; items: Expression[] }
  | { kind: 'map'; entries: [Expression, Expression][] }
  | { kind: 'unary'; operator: Sign | '!'; operand: Expression }
  | { kind: 'binary'; operator: BinaryOperator; left: Expression; right: Expression }
  | { kind: 'conditional'; test: Expression; ifTrue: Expression; ifFalse: Expression }
  | { kind: 'cast' | 'instanceof'; type: PainlessType; operand: Expression }
  | { kind: 'assign'; target: Expression; value: Expression }
  /** `x += 2`, `++x` and `x++`. Only the last yields the old value. */
  | { kind: 'update'; target: Expression; operator: Arithmetic; value: Expression; yieldsOld: boolean }
  | { kind: 'field'; target: Expression; name: string; nullSafe: boolean }
  | { kind: 'index'; target: Expression; index: Expression }
  | { kind: 'call'; target: Expression; name: string; args: Expression[]; nullSafe: boolean }
  | { kind: 'new'; className: string; args: Expression[] }
  | { kind: 'lambda'; parameters: string[]; body: Statement; steps: number }
);

/** `steps` is what one round of a loop, or one call of a lambda, costs: the number of its tokens. */
export type Statement = { at: number } & (
  | { kind: 'expression'; expression: Expression }
  | { kind: 'declare'; type: PainlessType; variables: { name: string; at: number; value?: Expression }[] }
  | { kind: 'block'; statements: Statement[] }
  | { kind: 'if'; test: Expression; ifTrue: Statement; ifFalse?: Statement }
  | {
      kind: 'loop';
      start?: Statement;
      test?: Expression;
      advance?: Expression;
      body: Statement;
      testsFirst: boolean;
      steps: number;
    }
  | { kind: 'each'; type: PainlessType; name: string; items: Expression; body: Statement; steps: number }
  | { kind: 'break' | 'continue' }
  | { kind: 'return'; value?: Expression }
  | { kind: 'throw'; className: string; message?: Expression }
);

export type ExpressionOf<Kind extends Expression['kind']> = Expression & { kind: Kind };
export type StatementOf<Kind extends Statement['kind']> = Statement & { kind: Kind };

/** `ctx[key]`, for a key that exists only while a stored document is updated or reindexed. */
export function metadataField(key: string, at: number): Expression {
  return { kind: 'field', at, target: { kind: 'metadata', at, key }, name: key, nullSafe: false };
}
