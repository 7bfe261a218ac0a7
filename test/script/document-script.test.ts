import { expect, test } from 'vitest';
import { compileScript } from '../../script/compile.ts';
import { Program } from '../../script/program.ts';
import { readScript } from '../../script/read.ts';
import { parseJson, printJson } from '../../values/json.ts';

function update(source, document, params = {}) {
  const ctx = { _source: parseJson(document), op: 'index' };
  compileScript({ source, params }, ['ctx']).run({ ctx });
  return ctx;
}

test.each([
  ['ctx._source.n += 1', '{"n":9007199254740992}', '{"n":9007199254740993}'],
  ['ctx._source.n *= 1.5', '{"n":3}', '{"n":4.5}'],
  ['ctx._source.n = 0.1f', '{}', '{"n":0.1}'],
  ["ctx._source.b = ctx._source.remove('a')", '{"a":[1,{"c":null}]}', '{"b":[1,{"c":null}]}'],
  ["ctx._source = ['keys': ctx._source.keySet(), 1: 2L]", '{"a":1}', '{"1":2,"keys":["a"]}'],
  [
    'return',
    '{"a":1e+300,"b":123456789012345678901234567890,"c":0.1}',
    '{"a":1e+300,"b":123456789012345678901234567890,"c":0.1}',
  ],
  ["ctx._source.__proto__ = ['x': 1]; ctx._source.c = ctx._source.constructor", '{}', '{"__proto__":{"x":1},"c":null}'],
  ['ctx._source.__proto__.x++', '{"__proto__":{"x":1}}', '{"__proto__":{"x":2}}'],
])('%s turns %s into %s', (source, before, after) => {
  expect(printJson(update(source, before)._source)).toBe(after);
});

test('the caller reads added, changed and removed keys from its own object', () => {
  const ctx = update("ctx.op = 'noop'; ctx.remove('_source'); ctx.__proto__ = ['x': 1]", '{}');
  expect(printJson(ctx)).toBe('{"op":"noop","__proto__":{"x":1}}');
  expect(Object.getPrototypeOf(ctx)).toBe(Object.prototype);
});

test('no run sees what another did to params', () => {
  const params = { tags: ['a'] };
  const script = compileScript({ source: "params.tags.add('b'); params.tags", params }, []);
  expect([script.evaluate({}), script.evaluate({}), params.tags]).toEqual([['a', 'b'], ['a', 'b'], ['a']]);
});

test.each([
  ['ctx.a = 2; ctx.self = ctx', 'illegal_argument_exception'],
  ['ctx.a = 0.0 / 0', 'illegal_argument_exception'],
  ['for (int i = 0; i < 99; i++) ctx.a = [ctx.a, ctx.a]', 'illegal_argument_exception'],
  ['ctx.a = 2; ctx.b.c = 3', 'script_exception'],
])('%s fails and changes nothing', (source, type) => {
  const ctx = { a: 1 };
  expect(() => compileScript(readScript(source), ['ctx']).run({ ctx })).toThrow(expect.objectContaining({ type }));
  expect(ctx).toEqual({ a: 1 });
});

test('a source is compiled once for each list of variables', () => {
  expect(Program.of('a', ['a', 'b'])).toBe(Program.of('a', ['a', 'b']));
  expect(Program.of('a', ['a', 'b'])).not.toBe(Program.of('a', ['b', 'a']));
});

test.each([
  ['1', {}],
  [{ inline: '1' }, {}],
  [{ source: '1', lang: 'painless', params: { a: 1 } }, { a: 1 }],
])('%j is a script', (json, params) => {
  expect(readScript(json)).toEqual({ source: '1', params });
});

test.each([
  [{ source: '1', lang: 'expression' }, '[expression] is not supported'],
  [{ id: 'rate' }, 'stored scripts are not supported'],
  [{ params: {} }, 'needs [source]'],
  [{ source: '1', params: [] }, 'must be an object'],
])('%j is refused', (json, reason) => {
  expect(() => readScript(json)).toThrow(reason);
});
