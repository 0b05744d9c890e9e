import { memo } from 'react';
import { useCell } from '../cell';
import { countOf, formatNumber } from '../format';
import type { Activity, SummarySpan, TurnSpan } from './activity';

/** Turns and compactions, newest first. A turn opens to show the events that it left. */
export function Log({ activity }: { activity: Activity }) {
  useCell(activity.now);
  return (
    <section aria-label="Turns">
      <h2>Turns</h2>
      {activity.spans.length === 0 && <p className="hint">None in this tab yet.</p>}
      <ol className="log">
        {activity.spans
          .toReversed()
          .map((span) =>
            span.kind === 'turn' ? <Turn key={span.id} {...span} /> : <Summary key={span.id} {...span} />,
          )}
      </ol>
    </section>
  );
}

const Turn = memo(function Turn({ batchSize, outcome }: TurnSpan) {
  const events = outcome?.events ?? [];
  return (
    <li className="turn">
      <details>
        <summary className="entry">
          <span>{batchSize > 1 ? `Batch of ${batchSize}` : countOf(batchSize, 'message')}</span>
          <small>{outcome?.status ?? 'running'}</small>
        </summary>
        <ol className="events">
          {events.map(({ seq, ts, type, gen_ai }) => (
            <li key={seq} className="entry" title={JSON.stringify(gen_ai, null, 1)}>
              <span>{type}</span>
              <small>{formatNumber(ts - (events[0]?.ts ?? ts))} ms</small>
            </li>
          ))}
        </ol>
      </details>
    </li>
  );
});

function Summary({ outcome }: SummarySpan) {
  const report = outcome?.status === 'compacted' ? outcome.report : undefined;
  return (
    <li className="summary">
      <div className="entry" title={outcome?.status === 'failed' ? outcome.error.message : undefined}>
        <span>{report ? 'Compacted' : 'Summary'}</span>
        <small>
          {report
            ? `${formatNumber(report.tokensBefore)} → ${formatNumber(report.tokensAfter)} tokens`
            : (outcome?.status ?? 'running')}
        </small>
      </div>
    </li>
  );
}
