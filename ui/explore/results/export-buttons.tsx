import { useState } from 'preact/hooks';
import { CopyButton } from '../../components/copy-button.tsx';
import { type Cell, toCsv } from '../../format/csv.ts';
import { curlCommand } from '../../format/curl.ts';
import { isoTime } from '../../format/time.ts';
import { hasToken, urlOf } from '../../weir/client.ts';
import type { Question } from '../model/question.ts';

interface ExportProps {
  question: Question;
  /** The route and the body that "Copy as curl" gives. */
  path: string;
  request: object;
  label?: string;
  /** Left out while there is nothing whole to save. */
  cells?(): Cell[][] | Promise<Cell[][]>;
}

export function ExportButtons({ question, path, request, label = 'Download CSV', cells }: ExportProps) {
  const [failure, setFailure] = useState('');
  const url = urlOf(`${path}?pretty`);

  async function download(): Promise<void> {
    try {
      setFailure('');
      if (cells) save(`${question.dataset}-${isoTime(question.from).replaceAll(':', '')}.csv`, toCsv(await cells()));
    } catch (error) {
      setFailure((error as Error).message);
    }
  }

  return (
    <div class="actions">
      {failure && (
        <span class="bad" role="alert">
          {failure}
        </span>
      )}
      <CopyButton text={() => curlCommand(url, request, hasToken())}>Copy as curl</CopyButton>
      <button type="button" class="quiet" disabled={!cells} onClick={download}>
        {label}
      </button>
    </div>
  );
}

function save(name: string, csv: string): void {
  const href = URL.createObjectURL(new Blob([csv], { type: 'text/csv;charset=utf-8' }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  URL.revokeObjectURL(href);
}
