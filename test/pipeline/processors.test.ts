import { expect, test } from 'vitest';
import { compilePipelines } from '../../pipeline/processors/compile.ts';
import { Pipelines } from '../../pipeline/processors/pipelines.ts';
import { openWorld, START } from '../support/world.ts';

const run = (processors, source, rest = {}) =>
  compilePipelines([{ processors, ...rest }], () => START)({ index: 'a', id: '1', source });

test.each([
  [{ set: { field: 'b.c', value: '{{a}} of {{_index}}' } }, { a: '{{a}}' }, { a: '{{a}}', b: { c: '{{a}} of a' } }],
  [{ set: { field: 'a', value: 2, override: false } }, { a: 1 }, { a: 1 }],
  [{ set: { field: 'at', value: '{{_ingest.timestamp}}' } }, {}, { at: '2026-03-27T12:00:00.000Z' }],
  [{ set: { field: 'b', copy_from: 'a.1' } }, { a: [1, { x: 2 }] }, { a: [1, { x: 2 }], b: { x: 2 } }],
  [{ remove: { field: ['a', 'b.c', 'gone'], ignore_missing: true } }, { a: 1, b: { c: 2 } }, { b: {} }],
  [{ rename: { field: 'a', target_field: 'a.b' } }, { a: 1 }, { a: { b: 1 } }],
  [{ rename: { field: 'a', target_field: 'b.c', ignore_failure: true } }, { a: 1, b: 2 }, { a: 1, b: 2 }],
  [{ convert: { field: 'a', type: 'long' } }, { a: ['1', '9007199254740993'] }, { a: [1, 9007199254740993n] }],
  [{ convert: { field: 'a', type: 'auto' } }, { a: ['TRUE', '1.5', 'x'] }, { a: [true, 1.5, 'x'] }],
  [{ uppercase: { field: 'a', target_field: 'b' } }, { a: 'x' }, { a: 'x', b: 'X' }],
  [{ lowercase: { field: 'a', if: 'ctx.a == "Y"' } }, { a: 'X' }, { a: 'X' }],
  [
    { date: { field: 'a', formats: ['UNIX', 'dd/MM/yyyy'], timezone: 'Europe/Berlin' } },
    { a: '01/07/2026' },
    { a: '01/07/2026', '@timestamp': '2026-07-01T00:00:00.000+02:00' },
  ],
  [
    { date: { field: 'a', target_field: 'a', formats: ['MMM d HH:mm:ss'], locale: 'en_US' } },
    { a: 'Mar 7 01:02:03' },
    { a: '2026-03-07T01:02:03.000Z' },
  ],
  [
    { date: { field: 'a', target_field: 'a', formats: ['TAI64N'] } },
    { a: '@400000000000004600989680' },
    { a: '1970-01-01T00:01:00.010Z' },
  ],
  [{ append: { field: 'a', value: ['x', '{{b}}'] } }, { a: 'x', b: 'y' }, { a: ['x', 'x', 'y'], b: 'y' }],
  [{ append: { field: 'a', value: ['x', 'y'], allow_duplicates: false } }, { a: ['x'] }, { a: ['x', 'y'] }],
  [{ remove: { keep: ['a', 'b.c'] } }, { a: { x: 1 }, b: { c: 2, d: 3 }, e: 4 }, { a: { x: 1 }, b: { c: 2 } }],
  [{ remove: { field: '{{gone}}', ignore_missing: true } }, { a: 1 }, { a: 1 }],
  [{ script: { source: 'ctx.a *= params.n', params: { n: 3 } } }, { a: 2 }, { a: 6 }],
  [
    {
      remove: {
        field: 'a',
        on_failure: [{ set: { field: 'failed', value: '{{_ingest.on_failure_processor_type}}' } }],
      },
    },
    {},
    { failed: 'remove' },
  ],
])('%j', (processor, source, expected) => {
  expect(run([processor], source).source).toEqual(expected);
});

test('a pipeline can drop a document or send it elsewhere, and leaves its input alone', () => {
  const source = { a: { b: 1 } };
  expect(run([{ remove: { field: 'a.b' } }, { drop: {} }], source)).toBeNull();
  expect(run([{ set: { field: '_index', value: 'b' } }, { set: { field: '_id', value: 7 } }], source)).toEqual({
    index: 'b',
    id: '7',
    routing: null,
    source: { a: { b: 1 } },
  });
});

test('a handler is told of its own failure, also after one inside it', () => {
  const note = (field) => ({
    set: { field, value: '{{_ingest.on_failure_processor_tag}} {{_ingest.on_failure_message}}' },
  });
  const inner = { fail: { tag: 'in', message: 'two', on_failure: [note('inner')] } };
  const outer = { fail: { tag: 'out', message: 'one', on_failure: [inner, note('outer')] } };
  expect(run([outer, note('after')], {}).source).toEqual({ inner: 'in two', outer: 'out one', after: ' ' });
});

test('a stored pipeline with an empty handler still runs', () => {
  expect(run([{ set: { field: 'a', value: 1, on_failure: [] } }], {}, { on_failure: [] }).source).toEqual({ a: 1 });
});

test('a path cannot reach a prototype', () => {
  const { source } = run([{ set: { field: 'a.__proto__.polluted', value: 1 } }], { a: {} });
  expect([{}.polluted, JSON.stringify(source)]).toEqual([undefined, '{"a":{"__proto__":{"polluted":1}}}']);
});

test.each([
  [{ grok: {} }, {}, 'No processor type exists with name [grok]'],
  [{ set: { field: 'a', value: 1, media_type: 'x' } }, {}, 'does not support [media_type]'],
  [{ convert: { field: 'a', type: 'integer' } }, { a: '3000000000' }, 'unable to convert'],
  [{ rename: { field: 'a', target_field: 'b' } }, { a: 1, b: 2 }, 'already exists'],
  [{ lowercase: { field: 'a' } }, {}, 'not present'],
  [{ fail: { message: 'no {{a}}' } }, { a: 'way' }, 'no way'],
  [{ date: { field: 'a', formats: ['MMM'], locale: 'de' } }, {}, 'only for English'],
  [{ date: { field: 'a', formats: ['ISO8601'] } }, { a: 'soon' }, 'unable to parse date'],
])('%j is refused', (processor, source, message) => {
  expect(() => run([processor], source)).toThrow(message);
});

test('pipelines are kept in the catalog and run in the order asked for', async () => {
  const pipelines = new Pipelines((await openWorld()).catalog, () => START);
  for (const name of ['x', 'y'])
    await pipelines.put(name, { processors: [{ set: { field: 'a', value: `{{a}}${name}` } }] });
  expect(
    compilePipelines(await pipelines.definitionsOf(['y', '_none', 'x']), Date.now)({ index: 'a', id: null, source: {} })
      .source,
  ).toEqual({ a: 'yx' });
  await pipelines.remove(['x']);
  await expect(pipelines.definitionsOf(['x'])).rejects.toThrow('pipeline with id [x] does not exist');
});
