import type { WriteTarget } from '../../documents/indices/indices.ts';
import { ApiError, illegalArgument } from '../errors.ts';

/** The routing that a request for one document comes to. With no shards to choose from, it is only ever stored. */
export function resolveRouting(target: WriteTarget, name: string, id: string | null, given: string | undefined) {
  const { dataset, routingRequired, defaultRouting } = target;
  if (defaultRouting && given && given !== defaultRouting) {
    throw illegalArgument(
      `Alias [${name}] has index routing associated with it [${defaultRouting}], ` +
        `and was provided with routing value [${given}], rejecting operation`,
    );
  }
  const routing = given || defaultRouting || undefined;
  if (routing || !routingRequired) return routing;
  const reason = `routing is required for [${dataset.name}]/[${id}]`;
  throw new ApiError(400, 'routing_missing_exception', reason, { index: dataset.name });
}
