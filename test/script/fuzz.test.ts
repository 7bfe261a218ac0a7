import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileScript } from '../../script/compile.ts';
import { CLASSES } from '../../script/library/classes.ts';
import { COLLECTION_METHODS, LIST_METHODS } from '../../script/library/collections.ts';
import { MAP_METHODS } from '../../script/library/maps.ts';
import { STRING_METHODS } from '../../script/library/strings.ts';
import { tokenize } from '../../script/syntax/lexer.ts';
import { compileValueScript, linearForm } from '../../script/value-script.ts';
import { WeirError } from '../../values/errors.ts';
import { parseJson, printJson } from '../../values/json.ts';
import { ANSWERS, PARAMS } from './cases.ts';

const SETTINGS = { seed: 20_240_607, numRuns: 4000 };
const ATOMS = "0 1 -1 2147483647 5L 0.5 1e308 2f '' 'a' null true [] [:] ctx ctx.l ctx.m ctx.s ctx.__proto__".split(
  ' ',
);
const OPERATORS = '+ - * / % & | ^ << >>> < >= == === && || ?:'.split(' ');
const METHODS = Object.keys({ ...STRING_METHODS, ...LIST_METHODS, ...COLLECTION_METHODS, ...MAP_METHODS });
const FUNCTIONS = [...CLASSES].flatMap(([name, { functions }]) =>
  Object.keys(functions).map((signature) => `${name}.${signature}`.replace(/(\w+)\.new/, 'new $1')),
);

const pick = (choices) => fc.constantFrom(...choices);
const call = (signature, args) => signature.replace(/\/(\d)/, (_, count) => `(${args.slice(0, Number(count))})`);

const { expression } = fc.letrec((tie) => {
  const inner = tie('expression');
  const args = fc.array(pick(ATOMS), { minLength: 6, maxLength: 6 });
  return {
    expression: fc.oneof(
      { maxDepth: 3 },
      pick(ATOMS),
      fc.tuple(inner, pick(OPERATORS), inner).map((parts) => `(${parts.join(' ')})`),
      fc.tuple(pick(['-', '~', '!', '(int)', '(long)', '(float)']), inner).map((parts) => `(${parts.join(' ')})`),
      fc.tuple(pick(['ctx.l[0]', 'ctx.m.k', 'ctx.s']), pick(['=', '+=']), inner).map((parts) => `(${parts.join(' ')})`),
      fc
        .tuple(pick(['ctx.l', 'ctx.m', 'ctx.s', 'ctx.m.entrySet()']), pick(METHODS), args)
        .map(([self, method, rest]) => `${self}.${call(method, rest)}`),
      fc.tuple(pick(FUNCTIONS), inner, args).map(([name, first, rest]) => call(name, [first, ...rest])),
      fc.tuple(inner, inner).map(([first, second]) => `[${first}, ${second}]`),
    ),
  };
});

/** Whether the script ran. If it did, what it left is JSON; if not, it threw a WeirError. */
function runs(source) {
  const ctx = { l: [1, 'a'], m: { k: 2.5 }, s: 'abc' };
  try {
    compileScript({ source, params: PARAMS }, ['ctx']).run({ ctx });
  } catch (error) {
    if (error instanceof WeirError) return false;
    throw error;
  }
  const text = printJson(ctx);
  expect(printJson(parseJson(text))).toBe(text);
  return true;
}

test('well-formed scripts over any values end in JSON or in a WeirError', () => {
  const sources = fc.sample(expression, SETTINGS).map((value) => `ctx.result = ${value}`);
  expect(sources.filter(runs).length).toBeGreaterThan(SETTINGS.numRuns / 10);
});

test('so do scripts with a token dropped or replaced', () => {
  const scripts = ANSWERS.map(([source]) => tokenize(source).map(({ text }) => text));
  const mutants = fc
    .tuple(pick(scripts), fc.nat(), fc.oneof(pick(scripts.flat()), fc.string({ maxLength: 2 })))
    .map(([tokens, place, token]) => tokens.with(place % tokens.length, token).join(' '));
  expect(fc.sample(mutants, SETTINGS).filter(runs).length).toBeGreaterThan(0);
});

test('a formula, its linear form and the interpreter agree', () => {
  const { formula } = fc.letrec((tie) => ({
    formula: fc.oneof(
      { maxDepth: 4 },
      pick(['_value', '3', '8', '0.5', '-7L']),
      fc.tuple(tie('formula'), pick('+-*'), tie('formula')).map((parts) => `(${parts.join(' ')})`),
      fc.tuple(tie('formula'), pick(['2', '5L', '0.25'])).map((parts) => `(${parts.join(' / ')})`),
    ),
  }));
  const agree = (source, value) => {
    const interpreted = compileValueScript({ source: `def result = ${source}; result`, params: {} })(value);
    expect(compileValueScript({ source, params: {} })(value)).toBe(interpreted);
    const form = linearForm({ source, params: {} });
    if (form) expect(form.scale * value + form.shift).toBeCloseTo(interpreted, 5);
  };
  fc.assert(fc.property(formula, fc.integer({ min: -99, max: 99 }), agree), { ...SETTINGS, numRuns: 1000 });
});
