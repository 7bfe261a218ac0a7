import { fail } from '../errors.ts';
import { CLASSES } from '../library/classes.ts';
import type { Lambda } from '../library/method.ts';
import { findMethod, LAMBDA_METHODS } from '../library/methods.ts';
import { writeField } from '../syntax/parse-metadata.ts';
import type { Expression, ExpressionOf } from '../syntax/tree.ts';
import { readField } from '../types/containers.ts';
import { ANY_TYPE } from '../types/types.ts';
import type { Dictionary, Value } from '../types/values.ts';
import { compileApplied, compileExpression, compileList } from './expressions.ts';
import type { Evaluate, Frame, Scope } from './scope.ts';
import { compileBody } from './statements.ts';

export function compileField({ target, name, nullSafe, at }: ExpressionOf<'field'>, scope: Scope): Evaluate {
  const className = classNameOf(target, scope);
  if (className === undefined) {
    return compileApplied(target, at, scope, (self) => (self === null && nullSafe ? null : readField(self, name)));
  }
  const constant = CLASSES.get(className)?.constants?.get(name) ?? fail(`[${className}.${name}] is not supported`, at);
  return () => constant;
}

export function compileWrite({ key, at }: ExpressionOf<'write'>, scope: Scope): Evaluate {
  const problem = 'metadata() and the clock are only for scripts that update or reindex a document';
  if (!scope.has('ctx')) fail(problem, at);
  const { slot } = scope.find('ctx', at);
  return ({ slots }) => {
    const ctx = slots[slot];
    if (!isOfWrite(ctx)) return fail(problem, at);
    return ctx.has(key) ? ctx : fail(`${key.replace('_', '')} is unavailable for insert`, at);
  };
}

export function compileDocument({ at }: ExpressionOf<'document'>, scope: Scope): Evaluate {
  if (!scope.has('ctx')) fail('field() is only for scripts that change a document', at);
  const { slot } = scope.find('ctx', at);
  return ({ slots }) => (isOfWrite(slots[slot]) ? readField(slots[slot], '_source') : slots[slot]);
}

/** In an ingest pipeline, `ctx` is the document itself. */
function isOfWrite(ctx: Value): ctx is Dictionary {
  return ctx instanceof Map && ctx.has('_source') && ctx.has('_now');
}

export function compileNew(node: ExpressionOf<'new'>, scope: Scope): Evaluate {
  return compileStaticCall(node.className, 'new', node, scope);
}

export function compileCall(node: ExpressionOf<'call'>, scope: Scope): Evaluate {
  const { target, name, args, nullSafe, at } = node;
  const className = classNameOf(target, scope);
  // The time of the write stands in for the host's clock, which a script cannot reach.
  if (className === 'System' && name === 'currentTimeMillis' && args.length === 0) {
    return compileExpression(writeField('_now', at), scope);
  }
  if (className !== undefined) return compileStaticCall(className, name, node, scope);
  if (args.length === 1 && args[0].kind === 'lambda') return compileLambdaCall(node, args[0], scope);
  const receiver = compileExpression(target, scope);
  const method = findMethod(name, args.length) ?? unsupported(`the method [${name}]`, node);
  const operands = compileList(args, scope);
  return (frame) => {
    const self = receiver(frame);
    if (self === null && nullSafe) return null;
    const values = operands(frame);
    frame.at = at;
    return method(self, values, frame.budget);
  };
}

function classNameOf(target: Expression, scope: Scope): string | undefined {
  return target.kind === 'variable' && /^[A-Z]/.test(target.name) && !scope.has(target.name) ? target.name : undefined;
}

function compileStaticCall(
  className: string,
  name: string,
  node: ExpressionOf<'call' | 'new'>,
  scope: Scope,
): Evaluate {
  const call =
    CLASSES.get(className)?.functions[`${name}/${node.args.length}`] ??
    unsupported(node.kind === 'new' ? `[new ${className}]` : `[${className}.${name}]`, node);
  const operands = compileList(node.args, scope);
  return (frame) => {
    const values = operands(frame);
    frame.at = node.at;
    return call(values, frame.budget);
  };
}

function compileLambdaCall(node: ExpressionOf<'call'>, lambda: ExpressionOf<'lambda'>, scope: Scope): Evaluate {
  const { target, name, nullSafe, at } = node;
  const method =
    LAMBDA_METHODS[`${name}/${lambda.parameters.length}`] ?? fail(`[${name}] with this lambda is not supported`, at);
  const bind = compileLambda(lambda, scope);
  return compileApplied(target, at, scope, (self, frame) =>
    self === null && nullSafe ? null : method(self, bind(frame), frame.budget),
  );
}

function compileLambda(node: ExpressionOf<'lambda'>, scope: Scope): (frame: Frame) => Lambda {
  const { variables, body } = scope.block(
    () => ({
      variables: node.parameters.map((name) => scope.declare(name, ANY_TYPE, node.at)),
      body: compileBody(node.body, scope),
    }),
    false,
  );
  return (frame) =>
    (...args) => {
      frame.budget.spend(node.steps);
      for (const [index, { slot }] of variables.entries()) frame.slots[slot] = args[index];
      return body(frame);
    };
}

function unsupported(what: string, { args, at }: ExpressionOf<'call' | 'new'>): never {
  return fail(`${what} with ${args.length} argument${args.length === 1 ? '' : 's'} is not supported`, at);
}
