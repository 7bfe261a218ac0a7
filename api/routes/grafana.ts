import { errorBody, httpStatus, toWeirError } from '../errors.ts';
import { listMetrics, listPayloadOptions, listTagKeys, listTagValues, listVariableValues } from '../grafana/pickers.ts';
import { answerQuery } from '../grafana/query.ts';
import { FRAMES, PAYLOAD_OPTIONS, QUERY, TAG_VALUES, VARIABLE } from '../grafana/schemas.ts';
import { type Route, route } from '../route.ts';

export const GRAFANA_ROUTES: Route[] = [
  route(['GET'], '/_grafana', 'read', {
    summary: "Answers the test of Grafana's JSON data source",
    handle: () => ({ status: 'ok' }),
  }),
  post('query', 'Series and tables: totals or rates, for the top groups and the rest', answerQuery, {
    body: QUERY,
    reply: FRAMES,
  }),
  post('metrics', 'The targets that can be queried, and what their payloads take', listMetrics),
  post('metric-payload-options', 'The choices for one key of a payload', listPayloadOptions, { body: PAYLOAD_OPTIONS }),
  post('variable', 'The values of a field, for a variable', listVariableValues, { body: VARIABLE }),
  post('tag-keys', 'The fields, for ad hoc filters', listTagKeys),
  post('tag-values', 'The values of a field, for ad hoc filters', listTagValues, { body: TAG_VALUES }),
];

/** Grafana shows the `message` of a failure, and nothing else of it. */
function post(name: string, summary: string, answer: Route['handle'], schemas?: Route['schemas']): Route {
  const handle: Route['handle'] = async (call) => {
    try {
      return await answer(call);
    } catch (error) {
      const failure = toWeirError(error);
      const status = httpStatus(failure);
      if (status === 500) throw error;
      call.reply.code(status);
      return { message: failure.toJson().reason, ...errorBody(failure) };
    }
  };
  return route(['POST'], `/_grafana/${name}`, 'read', { summary, parameters: [], schemas, handle });
}
