import { expect } from 'vitest';
import { openWorld } from '../../support/world.ts';
import { openApi } from '../in-process.ts';

/** A world and its API, with short ways to say what a reply must be. */
export async function openSite(services = {}, worldOptions = {}) {
  const world = await openWorld(worldOptions);
  const { ask } = openApi(world, services);
  async function ok(line, body = undefined) {
    const reply = await ask(line, body);
    expect(reply.status, `${line}: ${reply.text}`).toBeLessThan(300);
    return reply.body || reply.text;
  }
  return {
    world,
    ask,
    ok,
    /** The status and the type of the error, as in `400 parsing_exception`. */
    async refusal(line, body = undefined) {
      const reply = await ask(line, body);
      return `${reply.status} ${reply.body.error?.type}`;
    },
    async ids(index, query = undefined) {
      const { hits } = await ok(`POST /${index}/_search`, { query });
      return hits.hits.map((hit) => hit._id).sort();
    },
  };
}
