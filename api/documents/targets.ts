import { holdersOf } from '../../documents/indices/aliases.ts';
import type { TargetIndex, WriteIntent } from '../../documents/indices/indices.ts';
import { resolveDateMath } from '../../documents/indices/names.ts';
import { illegalArgument, noSuchIndex, resourceNotFound, WeirError } from '../../values/errors.ts';
import type { Right } from '../access/rights.ts';
import type { Call } from '../call.ts';

export interface Intent extends WriteIntent {
  requireStream?: boolean;
}

export function targetOfGet(call: Call, name: string): Promise<TargetIndex> {
  return ifAllowed(call, 'read', name, call.runtime.indices.forGet(name));
}

/** Adding a record takes the right `ingest`. Whatever could replace or remove one takes `write`. */
export async function targetOfWrite(call: Call, given: string, intent: Intent): Promise<TargetIndex> {
  const { rights, runtime } = call;
  const right = intent.action === 'create' ? 'ingest' : 'write';
  const name = resolveDateMath(given, runtime.now());
  const create = intent.create && rights.allows(right, name);
  const find = () => runtime.indices.forWrite(given, { ...intent, create });
  const target = await ifAllowed(call, right, name, intent.requireStream ? checkStream(call, name).then(find) : find());
  // Where a field is the id, a new record replaces the one that had its value.
  if (!rights.allows('write') && target.state.policy.input.idField) rights.require('write');
  return target;
}

/** Throws unless the name is a data stream's, or a template would make it one. */
async function checkStream({ runtime }: Call, name: string): Promise<void> {
  const entries = await runtime.catalog.entries();
  const holders = holdersOf(entries, name).map(({ entry }) => entry);
  const named = [...holders, ...entries.filter(({ dataset }) => dataset.name === name)];
  if (named.some(({ stream }) => !stream)) {
    throw resourceNotFound(`[${name}] is not a data stream`);
  }
  if (named.length > 0 || (await runtime.indices.templates.forIndex(name)).stream) return;
  throw noSuchIndex(
    name,
    'the index creation request requires a data stream, but no matching index template with data stream template ' +
      'was found for it',
  );
}

/** Behind an alias, the dataset's own name decides. A caller learns nothing else about a name that is not theirs. */
async function ifAllowed({ rights }: Call, right: Right, name: string, finding: Promise<TargetIndex>) {
  const target = await finding.catch((error) => {
    rights.require(right, name);
    throw error;
  });
  rights.require(right, target.dataset.name);
  return target;
}

/** The routing that a request for one document comes to. With no shards to choose from, it is only ever stored. */
export function resolveRouting(target: TargetIndex, name: string, id: string | null, given: string | undefined) {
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
  throw new WeirError('routing_missing_exception', reason, { index: dataset.name });
}
