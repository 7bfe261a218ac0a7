import { expect, test } from 'vitest';
import { compileScript } from '../../script/compile.ts';

const HOST = { name: 'edge', ports: [22, 80], geo: { 'site.id': 7 }, gone: null };
const compile = (source) => compileScript({ source, params: {} }, ['ctx']);

function updated(source) {
  const ctx = { _source: HOST, _now: 0 };
  compile(source).run({ ctx });
  return ctx._source;
}

test.each([
  ["field('geo.site.id').get(0)", 7],
  ["[field('name.first').get('none'), field('gone').get('none')]", ['none', null]],
  ["[field('ports').get(1, 0), field('ports').get(2, 0), field('name').get(0, '')]", [80, 0, 'edge']],
  ["[field('gone').exists(), field('geo.city').exists()]", [true, false]],
  ["[field('ports').size(), field('name').size(), field('a.b').isEmpty()]", [2, 1, true]],
  ["WriteField f = field('a.b'); f.getName()", 'a.b'],
])('in a pipeline, %s is %j', (source, value) => {
  expect(compile(source).evaluate({ ctx: HOST })).toEqual(value);
});

test.each([
  ["field('a.b.c').set(1)", { a: { b: { c: 1 } } }],
  ["field('geo.site.id').set(8)", { geo: { 'site.id': 8 } }],
  ["field('name').append('core'); field('gone').append(1).append(2)", { name: ['edge', 'core'], gone: [1, 2] }],
  ["field('geo.site.id').remove(); field('a.b').remove()", { geo: {} }],
  ["for (def f : ['name', 'ports', 'a']) field(f).transform(v -> v + 1)", { name: 'edge1', ports: [23, 81] }],
  ["field('disk').doc().field('gb').set(1)", { disk: { gb: 1 } }],
  ["field('geo').doc().field('city').set('Oslo')", { geo: [HOST.geo, { city: 'Oslo' }] }],
])('in an update, %s changes %j', (source, changes) => {
  expect(updated(source)).toEqual({ ...HOST, ...changes });
});

test.each([
  ["field('name.first').set(1)", '[name] holds a [String]'],
  ["field('name').doc()", 'expected [Map]'],
  ['field(1)', 'expected [String]'],
  ["field('a').set(field('b'))", 'JSON cannot hold a [WriteField]'],
])('%s fails', (source, words) => {
  const failure = () => {
    try {
      updated(source);
    } catch (error) {
      return JSON.stringify(error.toJson?.() ?? error.message);
    }
  };
  expect(failure()).toContain(words);
});
