export interface Notice {
  at: number;
  message: string;
  /** For a change of policy: its number, from 1 on. */
  policyChange?: number;
  /** For a change of policy that weakens privacy or shortens retention: how it does. */
  warning?: string;
}

/** The part of a log entry that adds notices. */
export interface NewNotices {
  notices?: string[];
  policyNotice?: Pick<Notice, 'message' | 'warning'>;
  /** Takes the place of the notices so far, after an address was erased from them. */
  keptNotices?: Notice[];
}

const KINDS = ['event', 'policy', 'warning'] as const;
const KEPT_OF_EACH_KIND = 20;

/** Adds a change's notices. Each kind has its own limit, so that a flood of one cannot push out a policy warning. */
export function withNotices(
  earlier: readonly Notice[],
  { notices = [], policyNotice, keptNotices }: NewNotices,
  at: number,
): readonly Notice[] {
  const kept = keptNotices ?? earlier;
  if (notices.length === 0 && !policyNotice) return kept;
  const all: Notice[] = [...kept, ...notices.map((message) => ({ at, message }))];
  if (policyNotice) all.push({ at, ...policyNotice, policyChange: lastPolicyChange(kept) + 1 });
  const latest = new Set(
    KINDS.flatMap((kind) => all.filter((notice) => kindOf(notice) === kind).slice(-KEPT_OF_EACH_KIND)),
  );
  return all.filter((notice) => latest.has(notice));
}

/** The number of the latest change of policy, or 0 if there has been none. */
export function lastPolicyChange(notices: readonly Notice[]): number {
  return notices.findLast(({ policyChange }) => policyChange)?.policyChange ?? 0;
}

export function policyNoticesAfter(notices: readonly Notice[], seen: number): Notice[] {
  return notices.filter(({ policyChange = 0 }) => policyChange > seen);
}

function kindOf({ policyChange, warning }: Notice): (typeof KINDS)[number] {
  if (warning) return 'warning';
  return policyChange ? 'policy' : 'event';
}
