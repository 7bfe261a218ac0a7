import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { Failure, Loading } from '../../components/notice.tsx';
import type { Value } from '../../format/names.ts';
import { localTime } from '../../format/time.ts';
import { formatCount } from '../../format/units.ts';
import { useRequest } from '../../state/use-request.ts';
import type { Answer } from '../model/answer.ts';
import type { Question } from '../model/question.ts';
import { loadRecords, namesIn, recordsAsCells, recordsRequest, type StoredRecord } from '../model/records.ts';
import { ExportButtons } from './export-buttons.tsx';
import { ProvenanceLine } from './provenance-line.tsx';
import { ValueText } from './value-text.tsx';

const PAGE = 50;
const MAX_SHOWN = 1000;
/** What one search may return by default. */
const MAX_SAVED = 10_000;
const MAX_COLUMNS = 8;
const FLOW_COLUMNS = ['ip_src', 'port_src', 'ip_dst', 'port_dst', 'ip_proto', 'packets', 'bytes'];

export function RecordsPanel({ answer, tabs }: { answer: Answer; tabs: ComponentChildren }) {
  const [size, setSize] = useState(PAGE);
  const { question } = answer;
  const { from, to, filter } = question;
  const { value, error, stale, retry } = useRequest(
    (signal) => loadRecords(question, size, signal),
    [from, to, filter, size, answer.total.records],
  );
  const records = value?.records ?? [];
  const columns = chooseColumns(records, question);

  return (
    <section class="card" aria-label="Records">
      <header>
        {tabs}
        <ExportButtons
          question={question}
          path={`${encodeURIComponent(question.dataset)}/_search`}
          request={recordsRequest(question, size)}
          label={value && value.total > MAX_SAVED ? `Download newest ${formatCount(MAX_SAVED)}` : undefined}
          cells={async () => recordsAsCells((await loadRecords(question, MAX_SAVED)).records)}
        />
      </header>
      {error && <Failure error={error} onRetry={retry} />}
      {!value && !error && <Loading />}
      {value && !error && (
        <>
          <div class="scroller records" aria-busy={stale}>
            {records.length === 0 && <p class="nothing">No single records are kept for this range.</p>}
            <table hidden={records.length === 0}>
              <thead>
                <tr>
                  {['Time', ...columns, 'Source position'].map((title) => (
                    <th key={title} class={isCounter(title) ? 'number' : undefined}>
                      {title}
                    </th>
                  ))}
                </tr>
              </thead>
              <tbody>
                {records.map((record) => (
                  <RecordRow key={record.position} record={record} columns={columns} />
                ))}
              </tbody>
            </table>
          </div>
          <footer>
            <span>
              The newest {formatCount(records.length)} of {formatCount(value.total)}{' '}
              {records.length === size && size < Math.min(value.total, MAX_SHOWN) && (
                <button type="button" class="quiet" onClick={() => setSize(Math.min(size * 2, MAX_SHOWN))}>
                  Show more
                </button>
              )}
            </span>
            <ProvenanceLine provenance={value.provenance} took={value.took} />
          </footer>
        </>
      )}
    </section>
  );
}

function RecordRow({ record: { time, values, position }, columns }: { record: StoredRecord; columns: string[] }) {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <tr>
        <td>
          <button type="button" class="disclosure" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
            {localTime(time)}
          </button>
        </td>
        {columns.map((name) => (
          <ValueCell key={name} field={name} value={values.get(name)} />
        ))}
        <td class="position">{position}</td>
      </tr>
      {isOpen && (
        <tr>
          <td colSpan={columns.length + 2}>
            <dl class="record">
              {[...values].map(([name, value]) => (
                <div key={name}>
                  <dt>{name}</dt>
                  <dd>{String(value)}</dd>
                </div>
              ))}
            </dl>
          </td>
        </tr>
      )}
    </>
  );
}

function ValueCell({ field, value }: { field: string; value: Value | undefined }) {
  if (isCounter(field) && Number.isInteger(value)) return <td class="number">{formatCount(Number(value))}</td>;
  return <td>{value !== undefined && <ValueText field={field} value={value} />}</td>;
}

function isCounter(field: string): boolean {
  return field === 'bytes' || field === 'packets';
}

/** A flow's usual columns, or a document's first ones, and those that are grouped by. */
function chooseColumns(records: StoredRecord[], { by }: Question): string[] {
  const present = namesIn(records);
  const usual = present.includes('ip_src') ? FLOW_COLUMNS : present.slice(0, MAX_COLUMNS);
  return [...new Set([...usual, ...by.map(({ name }) => name)])].filter((name) => present.includes(name));
}
