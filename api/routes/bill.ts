import { z } from 'zod';
import { answerBillQuestion, BILL_QUESTION, BILL_REPLY, readAs } from '../../runtime/index.ts';
import { route } from '../route.ts';

const BODY = BILL_QUESTION.extend({
  dataset: z.string().min(1).default('flows').describe('A dataset, an alias, a pattern or a list'),
});

export const BILL_ROUTE = route(['POST'], '/_weir/bill', 'read', {
  summary: "A month's 95th percentile, peak, average and volume for each interface, provider, network or other key",
  offload: 'if-large',
  schemas: { body: BODY, reply: BILL_REPLY.extend({ took: z.int() }) },
  async handle(call) {
    const { dataset, ...question } = readAs(BODY, await call.json());
    const reply = await answerBillQuestion(call.runtime, await call.scope(dataset), question, call.client);
    return { took: call.took, ...reply };
  },
});
