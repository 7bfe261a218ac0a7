import { useEffect, useState } from 'preact/hooks';

const CHOICES = {
  page: ['explore', 'pipeline'],
  unit: ['', 'bits', 'packets', 'records'],
  top: ['10', '5', '20', '50'],
  chart: ['areas', 'lines', 'sankey'],
  step: ['auto', '1m', '5m', '1h', '1d'],
  tab: ['groups', 'records'],
} as const;

type Choices = { -readonly [Name in keyof typeof CHOICES]: (typeof CHOICES)[Name][number] };

/** All that the page shows is decided by this, and all of this is in the URL. Empty text leaves it to the dataset. */
export interface View extends Choices {
  dataset: string;
  /** `now`, `now-6h` or an ISO time. */
  from: string;
  to: string;
  /** Null leaves it to the dataset, and an empty list groups by nothing. */
  by: string[] | null;
  filter: string;
  compare: boolean;
  live: boolean;
  /** A column of the table, after a `-` for descending. */
  sort: string;
}

/** Resets the choices that would make no sense in another dataset. */
export const DATASET_DEFAULTS: Partial<View> = { by: null, filter: '', unit: '' };

/** Anything unknown gives way to the default, which is the first of each list of choices. */
export function viewOf(search: string): View {
  const parameters = new URLSearchParams(search);
  const choices = Object.entries(CHOICES).map(([name, values]) => [
    name,
    values.find((value) => value === parameters.get(name)) ?? values[0],
  ]);
  return {
    ...(Object.fromEntries(choices) as Choices),
    dataset: parameters.get('dataset') ?? '',
    from: parameters.get('from') ?? 'now-6h',
    to: parameters.get('to') ?? 'now',
    by: parameters.has('by') ? [...new Set(parameters.getAll('by').filter(Boolean))] : null,
    filter: parameters.get('filter') ?? '',
    compare: parameters.get('compare') === 'true',
    live: parameters.get('live') === 'true',
    sort: parameters.get('sort') ?? '-total',
  };
}

export function searchOf({ by, ...rest }: View): string {
  const defaults = viewOf('');
  const changed = Object.entries(rest).filter(([name, value]) => value !== defaults[name as keyof View]);
  const parameters = new URLSearchParams(changed.map(([name, value]) => [name, String(value)]));
  for (const field of by?.length === 0 ? [''] : (by ?? [])) parameters.append('by', field);
  return parameters.size === 0 ? '' : `?${parameters}`.replaceAll('%3A', ':');
}

type Navigate = (change: Partial<View>) => void;

export interface ViewProps {
  view: View;
  navigate: Navigate;
}

/** The view in the URL. Each change is a step in the browser's history. */
export function useView(): [View, Navigate] {
  const [view, setView] = useState(() => viewOf(location.search));

  useEffect(() => {
    const follow = () => setView(viewOf(location.search));
    addEventListener('popstate', follow);
    return () => removeEventListener('popstate', follow);
  }, []);

  function navigate(change: Partial<View>): void {
    const search = searchOf({ ...viewOf(location.search), ...change });
    if (search === location.search) return;
    history.pushState(null, '', `./${search}`);
    setView(viewOf(search));
  }

  return [view, navigate];
}
