import { useEffect } from 'preact/hooks';
import { FirstRecords } from './components/first-records.tsx';
import { Failure, Loading, Notice } from './components/notice.tsx';
import { SignIn } from './components/sign-in.tsx';
import { ExplorePage } from './explore/explore-page.tsx';
import { PipelinePage } from './pipeline/pipeline-page.tsx';
import { useRequest } from './state/use-request.ts';
import { DATASET_DEFAULTS, searchOf, useView, type View, type ViewProps } from './state/view.ts';
import { get, hasToken, ReplyError, setToken } from './weir/client.ts';
import type { DatasetStatus, Status } from './weir/replies.ts';

const PAGES = { explore: 'Explore', pipeline: 'Pipeline' } as const;
const STATUS_EVERY = 2000;

export function App() {
  const [view, navigate] = useView();
  const status = useRequest((signal) => get<Status>('_weir/status', signal), [], {
    every: STATUS_EVERY,
    until: needsToken,
  });
  const datasets = status.value?.datasets ?? [];
  const dataset = chooseDataset(datasets, view.dataset);

  useEffect(() => {
    document.title = [dataset?.name, PAGES[view.page], 'Weir'].filter(Boolean).join(' · ');
  }, [dataset?.name, view.page]);

  if (needsToken(status.error)) return <SignIn refusal={status.error} onToken={status.retry} />;

  function page() {
    if (!status.value) return !status.error && <Loading />;
    if (datasets.length === 0) return <FirstRecords />;
    if (!dataset) return <Notice title={`There is no dataset “${view.dataset}”`}>Choose another above.</Notice>;
    if (view.page === 'pipeline') return <PipelinePage key={dataset.name} dataset={dataset} />;
    if (!holdsRecords(dataset)) return <FirstRecords dataset={dataset} />;
    return <ExplorePage key={dataset.name} dataset={dataset} view={view} navigate={navigate} />;
  }

  return (
    <>
      <header class="masthead">
        <a class="brand" href="./">
          <img src="icon.svg" alt="" width="22" height="22" />
          <span>Weir</span>
        </a>
        <PageLinks view={view} navigate={navigate} />
        {datasets.length > 0 && (
          <select
            aria-label="Dataset"
            value={dataset?.name ?? ''}
            onChange={({ currentTarget }) => navigate({ ...DATASET_DEFAULTS, dataset: currentTarget.value })}
          >
            {datasets.map(({ name }) => (
              <option key={name} value={name}>
                {name}
              </option>
            ))}
          </select>
        )}
        {hasToken() && (
          <button type="button" class="quiet" onClick={signOut}>
            Sign out
          </button>
        )}
      </header>
      <main>
        {status.error && <Failure error={status.error} onRetry={status.retry} />}
        {page()}
      </main>
    </>
  );
}

function PageLinks({ view, navigate }: ViewProps) {
  const open = (page: View['page']) => (event: MouseEvent) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    navigate({ page });
  };
  return (
    <nav class="tabs">
      {(['explore', 'pipeline'] as const).map((page) => (
        <a key={page} href={`./${searchOf({ ...view, page })}`} aria-current={page === view.page} onClick={open(page)}>
          {PAGES[page]}
        </a>
      ))}
    </nav>
  );
}

function chooseDataset(datasets: DatasetStatus[], asked: string): DatasetStatus | undefined {
  if (asked) return datasets.find(({ name }) => name === asked);
  const filled = datasets.filter(holdsRecords);
  return filled.find(({ name }) => name === 'flows') ?? filled[0] ?? datasets[0];
}

function holdsRecords({ tiers }: DatasetStatus): boolean {
  return tiers.some(({ rows }) => rows > 0);
}

/** True if another token may help, while asking again with this one will not. */
function needsToken(error: Error | undefined): error is ReplyError {
  return error instanceof ReplyError && (error.status === 401 || (error.status === 403 && hasToken()));
}

function signOut(): void {
  setToken(null);
  location.reload();
}
