import { RESOLVE_PARAMETERS } from '../../documents/index.ts';
import { compileCount, type ScopeContext } from '../../elastic/index.ts';
import { expectObject } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { type Route, route } from '../route.ts';
import { MULTI_SEARCH_PARAMETERS, multiSearch } from '../search/multi-search.ts';
import { closePointInTime, openPointInTime } from '../search/point-in-time.ts';
import { clearScrolls, continueScroll, startScroll } from '../search/scroll.ts';
import { search } from '../search/search.ts';
import { BILL_ROUTE } from './bill.ts';
import { TOP_ROUTE } from './top.ts';

export const SEARCH_ROUTES: Route[] = [
  route(['GET', 'POST'], '/{index?}/_search', 'read', {
    summary: 'Finds and aggregates records; with ?scroll, starts a scroll',
    offload: 'if-large',
    handle: searchOrScroll,
  }),
  route(['GET', 'POST'], '/{index?}/_count', 'read', {
    summary: 'Counts records',
    offload: 'if-large',
    handle: count,
  }),
  route(['GET', 'POST'], '/{index?}/_msearch', 'read', {
    summary: 'Several searches, each as a header line and a body line',
    parameters: MULTI_SEARCH_PARAMETERS,
    offload: 'if-large',
    handle: multiSearch,
  }),
  route(['GET', 'POST'], '/_search/scroll/{scroll_id?}', 'read', {
    summary: 'The next page of a scroll',
    parameters: ['scroll', 'scroll_id', 'rest_total_hits_as_int'],
    handle: continueScroll,
  }),
  route(['DELETE'], '/_search/scroll/{scroll_id?}', 'read', {
    summary: 'Ends the scrolls that are named, or _all',
    parameters: ['scroll_id'],
    handle: clearScrolls,
  }),
  route(['POST'], '/{index}/_pit', 'read', {
    summary: 'Opens a point in time',
    parameters: ['keep_alive', 'preference', 'routing', 'allow_partial_search_results', ...RESOLVE_PARAMETERS],
    handle: openPointInTime,
  }),
  route(['DELETE'], '/_pit', 'read', {
    summary: 'Closes a point in time',
    parameters: [],
    handle: closePointInTime,
  }),
  TOP_ROUTE,
  BILL_ROUTE,
];

async function searchOrScroll(call: Call) {
  const { scroll, ...parameters } = call.parameters;
  const request = { body: expectObject('_search', (await call.json()) ?? {}), parameters };
  const answer = await (scroll === undefined
    ? search(call, call.path.index, request)
    : startScroll(call, request, scroll));
  return { took: call.took, ...answer };
}

async function count(call: Call) {
  const body = await call.json();
  const scope = { ...(await call.scope()), timeout: call.parameters.timeout };
  const compile = (context: ScopeContext) => compileCount(body, call.parameters, context);
  const { reply, result } = await call.runtime.search(scope, compile, call.client);
  return reply(result);
}
