import type { Child } from 'hono/jsx';
import { formatDuration } from '../../model/duration.ts';
import { plural } from '../../model/figures.ts';
import type { Span } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import type { Found } from '../../reports/lookup.ts';
import { summarise } from '../../reports/trace.ts';
import { Badge, CopyButton, Status, Time } from './bits.tsx';
import { Waterfall } from './waterfall.tsx';

interface TraceViewProps {
  found: Found;
  root: string;
  selected: Span;
  isCompact: boolean;
  hasLinks: boolean;
  actions?: Child;
  detail: Child;
}

/** Of the traces that share a correlation id, the latest are shown, up to about this many spans. */
const MAX_SPANS = 10_000;

export function shownTraces({ traces }: Found): Trace[] {
  let first = traces.length;
  for (let spans = 0; first > 0 && spans < MAX_SPANS; first--) spans += traces[first - 1]?.spans.length ?? 0;
  return traces.slice(first);
}

/** The span to open with: where the first error was thrown, else the first with an anomaly or a payload. */
export function spanOfInterest(traces: readonly Trace[]): Span {
  const spans = traces.flatMap((trace) => trace.spans);
  const failed = spans.find(({ error }) => error);
  return (
    (failed && spans.findLast(({ error }) => error === failed.error)) ??
    spans.find(({ anomalies }) => anomalies.length > 0) ??
    spans.find(({ payload }) => payload !== undefined) ??
    (spans[0] as Span)
  );
}

export function TraceView({ found, root, selected, isCompact, hasLinks, actions, detail }: TraceViewProps) {
  const { correlationId } = found;
  const traces = shownTraces(found);
  const [only] = traces.length === 1 ? traces : [];
  return (
    <>
      <div class="heading">
        <h1>{only ? only.spans[0].name : plural(traces.length, 'trace')}</h1>
        {only && <Summary trace={only} />}
        <span class="id">
          <code title={correlationId}>{correlationId}</code>
          <CopyButton id={correlationId} />
        </span>
      </div>
      {(found.hasOlder || traces.length < found.traces.length) && (
        <p class="notice">These are the latest traces with this id; there are older ones.</p>
      )}
      {traces.some(({ damaged }) => damaged > 0) && (
        <p class="notice warn">▲ A part of this trace is damaged in the store, and is left out.</p>
      )}
      <div class="split" data-view={isCompact ? 'compact' : 'detailed'}>
        <section class="card trace">
          <div class="toolbar">
            <div class="segmented">
              {['compact', 'detailed'].map((view) => (
                <button type="button" data-set-view={view} aria-pressed={`${(view === 'compact') === isCompact}`}>
                  {view === 'compact' ? 'Compact' : 'Detailed'}
                </button>
              ))}
            </div>
            <button type="button" data-fold-all="false">
              Unfold all
            </button>
            <button type="button" data-fold-all="true">
              Fold all
            </button>
            {actions}
            <span class="legend" aria-hidden="true">
              <span>
                <i class="blocking" />
                blocking
              </span>
              <span>
                <i class="waiting" />
                waiting
              </span>
              <span>
                <i class="critical" />
                critical path
              </span>
            </span>
          </div>
          {traces.map((trace) => (
            <>
              {!only && (
                <div class="heading between">
                  <h2>{trace.spans[0].name}</h2>
                  <Summary trace={trace} />
                </div>
              )}
              <Waterfall trace={trace} root={root} selected={selected.id} hasLinks={hasLinks} />
            </>
          ))}
        </section>
        <aside class="card detail" aria-label="The chosen span" tabindex={-1} data-detail>
          {detail}
        </aside>
      </div>
    </>
  );
}

function Summary({ trace }: { trace: Trace }) {
  const { status, anomalies, durationMs, spanCount, startedAt, service, began } = summarise(trace);
  const facts = [
    durationMs !== null && formatDuration(durationMs),
    plural(spanCount, 'span'),
    service,
    began.kind === 'command' ? began.name : began.kind,
  ];
  return (
    <>
      <Status status={status} />
      {anomalies.map((type) => (
        <Badge tone="warn">{type}</Badge>
      ))}
      <span class="quiet">
        {facts.filter(Boolean).join(' · ')} · <Time at={startedAt} />
      </span>
    </>
  );
}
