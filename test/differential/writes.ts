const IDS = ['1', '2', '3', 'é/4'];
const TAGS = ['red', 'green', 'blue'];
const SCRIPTS = [
  'ctx._source.n += params.step',
  'ctx._source.remove("tags")',
  'if (ctx._source.n > 5) { ctx.op = "delete" } else { ctx._source.n++ }',
  'if (ctx._source.containsKey("tags")) { ctx._source.tags.add("new") } else { ctx.op = "none" }',
];

/** Seeded requests for one index, each as a method, a path and a body. An array is a body of JSON lines. */
export function writesOf({ below, chance, pick, times }, index) {
  const maybe = (probability, value) => (chance(probability) ? value : {});
  const source = () => ({
    n: below(10),
    ...maybe(0.5, { tags: times(below(3), () => pick(TAGS)) }),
    ...maybe(0.5, { shelf: { row: below(2), ...maybe(0.5, { note: pick([null, 'top']) }) } }),
  });
  const bySeqNo = (recent) => ({ if_seq_no: Math.max(0, recent - below(3)), if_primary_term: pick([1, 1, 1, 2]) });
  const external = () => ({ version: below(12), version_type: pick(['external', 'external_gte']) });
  const condition = (recent) => pick([{}, {}, {}, bySeqNo(recent), external()]);
  const script = () => ({ source: pick(SCRIPTS), params: { step: below(3) } });
  const update = () =>
    pick([
      { doc: source(), ...maybe(0.4, { doc_as_upsert: true }) },
      { doc: { shelf: { row: below(2) } }, ...maybe(0.3, { detect_noop: false }), ...maybe(0.3, { upsert: source() }) },
      { script: script(), ...maybe(0.4, { upsert: source() }) },
      { script: { source: 'ctx._source.n += 1' }, upsert: source(), scripted_upsert: true },
    ]);
  const parts = () =>
    pick([{}, {}, { _source: false }, { _source_includes: 'shelf.*,n' }, { _source_excludes: 'shelf.row,tags' }]);
  const url = (route, parameters = {}) => `/${index}/${route}?${new URLSearchParams(parameters)}`;
  const one = (route, parameters) => url(`${route}/${encodeURIComponent(pick(IDS))}`, parameters);

  const query = () => pick([{ range: { n: { gte: 4 + below(6) } } }, { term: { n: below(10) } }]);
  const bump = { source: 'if (ctx._source.n == 9) { ctx.op = "noop" } else { ctx._source.n++ }' };
  const copy = () => ({ index: `${index}-copy`, ...pick([{}, { op_type: 'create' }, { version_type: 'external' }]) });
  const byQuery = () =>
    pick([
      ['POST', url('_delete_by_query'), { query: query() }],
      ['POST', url('_update_by_query'), { query: query(), script: bump }],
      ['POST', '/_reindex', { source: { index, query: query() }, dest: copy(), conflicts: 'proceed' }],
    ]);

  function bulkItem(recent) {
    const _id = pick(IDS);
    return pick([
      [{ index: { _id, ...condition(recent) } }, source()],
      [{ create: { _id } }, source()],
      [{ update: { _id } }, update()],
      [{ delete: { _id, ...condition(recent) } }],
    ]);
  }

  /** `recent` is the latest sequence number, so that conditions hold about as often as not. */
  return (recent) =>
    pick([
      ['PUT', one('_doc', { ...condition(recent), ...maybe(0.1, { refresh: true }) }), source()],
      ['PUT', one('_doc', { ...condition(recent), ...maybe(0.1, { version: 3 }) }), source()],
      ['PUT', one('_create'), source()],
      ['POST', one('_update', { ...maybe(0.2, bySeqNo(recent)), ...maybe(0.3, { _source: true }) }), update()],
      ['POST', one('_update'), update()],
      ['DELETE', one('_doc', condition(recent))],
      ['GET', one('_doc', { ...parts(), ...maybe(0.2, { version: 1 + below(4) }) })],
      ['GET', one('_source', parts())],
      byQuery(),
      ['HEAD', one('_doc')],
      ['POST', url('_mget', parts()), { ids: times(1 + below(3), () => pick(IDS)) }],
      ['POST', url('_bulk'), times(1 + below(6), () => bulkItem(recent)).flat()],
      ['POST', url('_bulk'), times(1 + below(6), () => bulkItem(recent)).flat()],
    ]);
}
