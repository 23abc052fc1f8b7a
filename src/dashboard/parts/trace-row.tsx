import { formatDuration } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';
import type { TraceSummary } from '../../reports/trace.ts';
import { Badge, CopyButton, Status, Time, traceUrl } from './bits.tsx';

export function TraceRow({ trace }: { trace: TraceSummary }) {
  const { traceId, correlationId, name, events, began, service, durationMs } = trace;
  const others = events.filter((event) => event !== name);
  return (
    <tr data-trace={traceId} data-started={trace.startedAt}>
      <td class="nowrap quiet">
        <Time at={trace.startedAt} form="brief" />
      </td>
      <td class="minor">
        <Status status={trace.status} />
      </td>
      <td class="wide">
        <a class="title" href={traceUrl(traceId)}>
          {name || '(no name)'}
        </a>
        {others.length > 0 && (
          <span class="quiet minor">
            {' '}
            → {others.slice(0, 5).join(', ')}
            {others.length > 5 && ', …'}
          </span>
        )}
        {trace.status !== 'ok' && (
          <span class="major">
            {' '}
            <Status status={trace.status} />
          </span>
        )}
        {trace.anomalies.map((type) => (
          <>
            {' '}
            <Badge tone="warn">{type}</Badge>
          </>
        ))}
      </td>
      <td class="minor began" title={began.name}>
        <Badge tone="plain">{began.kind}</Badge>{' '}
        <span class="quiet">{[service, began.kind === 'command' && began.name].filter(Boolean).join(' · ')}</span>
      </td>
      <td class="figure">{durationMs === null ? '…' : formatDuration(durationMs)}</td>
      <td class="figure minor">{formatCount(trace.spanCount)}</td>
      <td class="id">
        <code class="minor" title={correlationId}>
          {correlationId}
        </code>
        <CopyButton id={correlationId} />
      </td>
    </tr>
  );
}
