import type { ComponentChildren } from 'preact';
import { IconButton } from '../../components/icon.tsx';
import { formatChange, formatShare } from '../../format/units.ts';
import type { ViewProps } from '../../state/view.ts';
import { colourOf } from '../charts/colours.ts';
import type { Answer, Group } from '../model/answer.ts';
import { type Figure, type Row, rowsAsCells, rowsOf, usePeaks } from '../model/figures.ts';
import { narrowed } from '../model/lucene.ts';
import { formatRate, formatTotal, type Measure } from '../model/measures.ts';
import { topRequest } from '../model/question.ts';
import { ExportButtons } from './export-buttons.tsx';
import { ValueText } from './value-text.tsx';

const COLUMNS: { figure: Figure; title: string; format(value: number, measure: Measure): string }[] = [
  { figure: 'total', title: 'Total', format: formatTotal },
  { figure: 'share', title: 'Share', format: formatShare },
  { figure: 'change', title: 'Change', format: formatChange },
  { figure: 'average', title: 'Average', format: formatRate },
  { figure: 'peak', title: 'Peak', format: formatRate },
  { figure: 'p95', title: 'p95', format: formatRate },
];

interface GroupsProps extends ViewProps {
  answer: Answer;
  tabs: ComponentChildren;
  onHighlight(group: Group | undefined): void;
}

export function GroupsPanel({ answer, view, navigate, tabs, onHighlight }: GroupsProps) {
  const { question } = answer;
  const { by, measure, filter } = question;
  const { peaks, error } = usePeaks(answer);
  const rows = rowsOf(answer, peaks, view.sort);
  const columns = COLUMNS.filter(({ figure }) => figure !== 'change' || question.compare);

  function heading(column: string, title: string, isFigure: boolean) {
    const order = view.sort === column ? 'ascending' : view.sort === `-${column}` ? 'descending' : undefined;
    const descendsNext = order ? order === 'ascending' : isFigure;
    return (
      <th key={column} class={isFigure ? 'number' : undefined} aria-sort={order}>
        <button type="button" onClick={() => navigate({ sort: descendsNext ? `-${column}` : column })}>
          {title}
        </button>
      </th>
    );
  }

  function row({ group, figures }: Row) {
    const { key, label } = group;
    const narrow = (keep: boolean) =>
      key && navigate({ filter: narrowed(filter, by, group.key_in_filter ?? key, keep) });
    const swatch = <i class="swatch" style={{ background: colourOf(group) }} />;
    function onClick({ target, altKey }: MouseEvent): void {
      const isSelectingText = getSelection()?.isCollapsed === false;
      if (!isSelectingText && !(target as Element).closest('button')) narrow(!altKey);
    }
    return (
      <tr
        // Not the rank, or a new ranking would put another group's button under the focus.
        key={JSON.stringify(key)}
        class={key ? 'clickable' : undefined}
        onClick={onClick}
        onMouseEnter={() => onHighlight(group)}
      >
        {key?.map((value, at) => (
          <td key={by[at].name}>
            {at === 0 && swatch}
            <ValueText field={by[at].name} value={value} />
          </td>
        )) ?? (
          <td colSpan={Math.max(by.length, 1)}>
            {swatch}
            <span class="value">{label}</span>
          </td>
        )}
        <td class="row-actions">
          {key && <IconButton name="filter" label={`Only ${label}`} onClick={() => narrow(true)} />}
          {key && <IconButton name="exclude" label={`Exclude ${label}`} onClick={() => narrow(false)} />}
        </td>
        {columns.map(({ figure, format }) => (
          <td key={figure} class="number">
            {figure === 'share' && (
              <span class="meter">
                <i style={{ width: `${Math.min(figures.share ?? 0, 1) * 100}%`, background: colourOf(group) }} />
              </span>
            )}
            {figures[figure] === undefined ? <span class="muted">–</span> : format(figures[figure], measure)}
          </td>
        ))}
      </tr>
    );
  }

  return (
    <section class="card" aria-label="Groups">
      <header>
        {tabs}
        <ExportButtons
          question={question}
          path="_weir/top"
          request={{ ...topRequest(question), top: question.top, peaks: true }}
          cells={peaks || error ? () => rowsAsCells(answer, rows) : undefined}
        />
      </header>
      <div class="scroller">
        <table class="groups">
          <thead>
            <tr>
              {by.length > 0 ? by.map(({ name }, at) => heading(String(at), name, false)) : <td />}
              <td />
              {columns.map(({ figure, title }) => heading(figure, title, true))}
            </tr>
          </thead>
          <tbody onMouseLeave={() => onHighlight(undefined)}>{rows.map(row)}</tbody>
        </table>
      </div>
      <footer>
        {error && <p class="caveat">Peak and p95 are missing. {error.message}</p>}
        {!error && (
          <p class={peaks?.isPrecise === false ? 'caveat' : undefined}>{peaks?.note ?? 'Finding the peaks…'}</p>
        )}
      </footer>
    </section>
  );
}
