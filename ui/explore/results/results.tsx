import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Segmented } from '../../components/segmented.tsx';
import { formatDuration, formatSpan, zoneName } from '../../format/time.ts';
import type { View, ViewProps } from '../../state/view.ts';
import { SankeyChart } from '../charts/sankey-chart.tsx';
import { TimeChart } from '../charts/time-chart.tsx';
import type { Answer, Group } from '../model/answer.ts';
import { formatRate, formatTotal } from '../model/measures.ts';
import { rangeOf } from '../model/range.ts';
import { GroupsPanel } from './groups-panel.tsx';
import { ProvenanceLine } from './provenance-line.tsx';
import { RecordsPanel } from './records-panel.tsx';

type ResultsProps = ViewProps & { answer: Answer };

export function Results(props: ResultsProps) {
  const { answer, view, navigate } = props;
  const { question, total, provenance, comparisonNote } = answer;
  const [highlighted, setHighlighted] = useState<Group>();
  const chart = view.chart === 'sankey' && question.by.length < 2 ? 'areas' : view.chart;
  const wasSwitched = useRef(false);
  // Each panel draws the switch anew, which would drop the keyboard's focus.
  useLayoutEffect(() => {
    if (wasSwitched.current) document.querySelector<HTMLElement>('[aria-label=Table] [aria-pressed=true]')?.focus();
    wasSwitched.current = false;
  }, [view.tab]);
  const tabs = (
    <Segmented
      label="Table"
      options={[
        { value: 'groups', text: 'Groups' },
        { value: 'records', text: 'Records' },
      ]}
      value={view.tab}
      onChange={(tab) => {
        wasSwitched.current = tab !== view.tab;
        navigate({ tab });
      }}
    />
  );

  return (
    <>
      {provenance.warnings.map((warning) => (
        <p key={warning} class="banner warning" role="alert">
          {warning}
        </p>
      ))}
      <section class="card" aria-label="Chart">
        <header>
          <h1 class="headline">
            {formatRate(total.average, question.measure)}
            <span class="muted">average · {formatTotal(Number(total.sum), question.measure)} in all</span>
          </h1>
          <ChartOptions {...props} chart={chart} />
        </header>
        {chart === 'sankey' ? (
          <SankeyChart answer={answer} highlighted={highlighted} />
        ) : (
          <TimeChart
            answer={answer}
            stacked={chart === 'areas'}
            highlighted={highlighted}
            onZoom={(span) => navigate(rangeOf(span, Infinity))}
          />
        )}
        <footer>
          <span>
            {formatSpan(question)} {zoneName()}
            {chart === 'sankey' ? ' · nodes add up the listed groups' : ` · steps of ${formatDuration(answer.step)}`}
            {chart !== 'sankey' && <span class="with-mouse"> · drag to zoom</span>}
          </span>
          <ProvenanceLine provenance={provenance} warningsAbove took={answer.took} />
          {comparisonNote && <p class="caveat">{comparisonNote}</p>}
        </footer>
      </section>
      {view.tab === 'groups' ? (
        <GroupsPanel {...props} tabs={tabs} onHighlight={setHighlighted} />
      ) : (
        <RecordsPanel answer={answer} tabs={tabs} />
      )}
    </>
  );
}

function ChartOptions({ answer, view, navigate, chart }: ResultsProps & { chart: View['chart'] }) {
  const disabledReason = answer.question.by.length < 2 ? 'Group by two or more fields' : undefined;
  return (
    <div class="actions">
      <label class="check">
        <input type="checkbox" checked={view.compare} onChange={() => navigate({ compare: !view.compare })} />
        Previous period
      </label>
      <select
        aria-label="Step"
        hidden={chart === 'sankey'}
        value={view.step}
        onChange={({ currentTarget }) => navigate({ step: currentTarget.value as View['step'] })}
      >
        {['auto', '1m', '5m', '1h', '1d'].map((step) => (
          <option key={step} value={step}>
            Step: {step}
          </option>
        ))}
      </select>
      <Segmented
        label="Chart type"
        options={[
          { value: 'areas', text: 'Areas' },
          { value: 'lines', text: 'Lines' },
          { value: 'sankey', text: 'Sankey', disabledReason },
        ]}
        value={chart}
        onChange={(chosen) => navigate({ chart: chosen })}
      />
    </div>
  );
}
