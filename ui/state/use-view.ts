import { useEffect, useState } from 'preact/hooks';
import { searchOf, type View, viewOf } from './view.ts';

export type Navigate = (change: Partial<View>) => void;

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
