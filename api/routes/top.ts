import { z } from 'zod';
import { answerTopQuestion, readAs, TOP_QUESTION, TOP_REPLY } from '../../runtime/index.ts';
import type { Call } from '../call.ts';
import { errorBody, httpStatus, toWeirError } from '../errors.ts';
import { route } from '../route.ts';

const BODY = TOP_QUESTION.extend({ dataset: z.string().min(1).describe('A dataset, an alias, a pattern or a list') });

export const TOP_ROUTE = route(['POST'], '/_weir/top', 'read', {
  summary: 'The top groups and the rest, with their totals, rates over time, peaks and 95th percentiles',
  parameters: ['allow_partial_search_results', 'errors_in_body'],
  offload: 'if-large',
  schemas: { body: BODY, reply: TOP_REPLY.extend({ took: z.int() }) },
  async handle(call) {
    const errorsInBody = call.url.flag('errors_in_body');
    try {
      return await answer(call);
    } catch (error) {
      // A browser logs every 400 as a fault of the page, which a typo in a filter is not.
      if (errorsInBody && httpStatus(toWeirError(error)) === 400) return errorBody(toWeirError(error));
      throw error;
    }
  },
});

async function answer(call: Call) {
  const { dataset, ...question } = readAs(BODY, await call.json());
  question.allow_partial_search_results ??= call.url.flag('allow_partial_search_results');
  const reply = await answerTopQuestion(call.runtime, await call.scope(dataset), question, call.client);
  return { took: call.took, ...reply };
}
