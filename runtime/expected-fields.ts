import { NETWORK_MODEL_FIELDS } from '../config/index.ts';
import { FLOW_KEYS } from '../pipeline/index.ts';
import type { DatasetState } from '../storage/datasets/index.ts';
import { FLOW_FIELD_KINDS, OFFERED_NAMES, TIME } from '../storage/schema/index.ts';

/** Tells the fields that records may yet bring. A filter on one is no mistake, so a script works before the first record. */
export function expectedIn({ policy, fields }: DatasetState): (name: string) => boolean {
  const configured = new Set([...policy.metrics, ...policy.views.flatMap(({ by }) => by)]);
  if (policy.input.format !== 'json') {
    const isKnown = (name: string) => configured.has(name) || FLOW_KEYS.has(name) || FLOW_FIELD_KINDS.has(name);
    return (name) => isKnown(name) || NETWORK_MODEL_FIELDS.has(name) || OFFERED_NAMES.includes(name);
  }
  const isEmpty = fields.every(({ name }) => name === TIME.name);
  const isStamped = (name: string) => policy.input.enrich !== undefined && NETWORK_MODEL_FIELDS.has(name);
  return (name) => isEmpty || configured.has(name) || isStamped(name);
}
