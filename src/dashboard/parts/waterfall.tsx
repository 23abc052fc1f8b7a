import { formatDuration } from '../../model/duration.ts';
import { formatCount, plural } from '../../model/figures.ts';
import { isEffect, type Span } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import { type OutlineRow, outline } from '../../reports/outline.ts';
import { effectTitle, notesOf, outcomeOf, timesOf } from '../../reports/span-notes.ts';
import { endOf } from '../../reports/trace.ts';
import { buildTree } from '../../reports/tree.ts';
import { MAX_INDENT } from '../assets.ts';
import { Badge, traceUrl } from './bits.tsx';
import { percent } from './charts.tsx';

interface WaterfallProps {
  trace: Trace;
  /** The folder that file names are relative to. */
  root: string;
  selected: string | undefined;
  /** On a page that stands alone, nothing links anywhere. */
  hasLinks: boolean;
}

/** A row, and where it stands once what is folded has been put under its fold. */
interface Line {
  row: OutlineRow;
  level: number;
  indent: number;
  isHidden: boolean;
}

const MAX_BARS = 200;
const MAX_NOTES = 8;

/** A trace as a tree on one time axis. The rows are flat, since trees can be 10,000 deep. */
export function Waterfall({ trace, ...rest }: WaterfallProps) {
  const roots = buildTree(trace.spans);
  const totalMs = roots.reduce((end, { endMs }) => Math.max(end, endMs), 0);
  const lines = outline(roots, true).flatMap((row): Line[] => [
    { row, level: row.depth, indent: row.depth, isHidden: false },
    ...(row.fold ? outline(row.nodes, false) : []).map((member) => ({
      row: member,
      level: row.depth + 1 + member.depth,
      indent: row.depth + member.depth,
      isHidden: true,
    })),
  ]);
  return (
    <div class="waterfall">
      <div class="row ruler" aria-hidden="true">
        <span class="name">Span</span>
        <span class="time">Time</span>
        <span class="time block">Blocking</span>
        <span class="ticks">
          {[0, 1, 2, 3, 4].map((step) => (
            <span>{step === 0 ? '0' : formatDuration((totalMs * step) / 4)}</span>
          ))}
        </span>
      </div>
      <div role="tree" aria-label={`Spans of ${trace.spans[0].name}`} data-trace={trace.traceId}>
        {lines.map((line) => (
          <Row {...line} {...rest} totalMs={totalMs || 1} />
        ))}
      </div>
    </div>
  );
}

function Row({
  row,
  level,
  indent,
  isHidden,
  totalMs,
  root,
  selected,
  hasLinks,
}: Line & Omit<WaterfallProps, 'trace'> & { totalMs: number }) {
  const { nodes, fold } = row;
  const [{ span, children }] = nodes;
  const spans = nodes.map((node) => node.span);
  const [time, blocking] = timesOf(spans);
  const failed = spans.filter(({ status }) => status === 'error').length;
  const isCritical = nodes.some(({ critical }) => critical);
  const kind = fold ? 'fold' : isEffect(span.kind) ? 'effect' : span.kind;
  const opens = fold !== undefined || children.length > 0;
  const notes = notesOf(row, { root }, 0).slice(0, MAX_NOTES);
  const title = titleOf(row);
  return (
    <div
      role="treeitem"
      tabIndex={-1}
      class={`row d${Math.min(indent, MAX_INDENT)} ${kind}${isCritical ? ' critical' : ''}${failed > 0 ? ' failed' : ''}`}
      aria-level={level + 1}
      aria-expanded={opens ? `${!fold}` : undefined}
      aria-selected={!fold && span.id === selected ? 'true' : undefined}
      data-span={fold ? undefined : span.id}
      hidden={isHidden}
    >
      <span class="name">
        {opens && <span class="twist" />}
        {hasLinks && !fold ? (
          <a class="label" tabindex={-1} title={title} href={traceUrl(span.traceId, span.id)}>
            {title}
          </a>
        ) : (
          <span class="label" title={title}>
            {title}
          </span>
        )}
        {failed > 0 && <Badge tone="bad">{fold ? `${formatCount(failed)} failed` : 'failed'}</Badge>}
        {failed === 0 && nodes.some(({ errors }) => errors > 0) && (
          <span class="bad below" title="A span below this one failed">
            ↓✖<span class="unseen"> failure below</span>
          </span>
        )}
        {fold ? (
          nodes.some(({ anomalies }) => anomalies > 0) && <Badge tone="warn">anomalies</Badge>
        ) : (
          <Facts span={span} parent={row.parent?.nodes[0].span} />
        )}
        {isCritical && <span class="unseen">on the critical path</span>}
      </span>
      <span class="time">{time}</span>
      <span class="time block">{blocking}</span>
      <svg class="bar" aria-hidden="true">
        {barsOf(spans, totalMs)}
      </svg>
      {notes.length > 0 && (
        <div class="notes">
          {notes.map(({ text, color }) => (
            <div class={color}>{text}</div>
          ))}
        </div>
      )}
    </div>
  );
}

function titleOf({ nodes, fold }: OutlineRow): string {
  const [{ span }] = nodes;
  if (fold === 'deep')
    return `${plural(
      nodes.reduce((sum, { size }) => sum + size, 0),
      'span',
    )} deeper`;
  const name = isEffect(span.kind) ? effectTitle(span) : span.name;
  return fold ? `${formatCount(nodes.length)} more × ${name}` : name;
}

function Facts({ span, parent }: { span: Span; parent: Span | undefined }) {
  const { bus, library } = span.attributes ?? {};
  const words = [
    outcomeOf({ ...span, effects: {} }),
    ...Object.entries(span.effects).map(([kind, count]) =>
      kind === 'query' ? plural(count, 'query', 'queries') : `${formatCount(count)} ${kind}`,
    ),
    span.kind === 'dispatch' && bus !== undefined && `on ${bus}${library ? ` of ${library}` : ''}`,
    parent && parent.service !== span.service && `in ${span.service ?? 'an unnamed service'}`,
    span.late && 'late',
  ].filter(Boolean);
  return (
    <>
      {(span.status === 'unfinished' || span.status === 'cancelled') && <Badge tone="warn">{span.status}</Badge>}
      {[...new Set(span.anomalies.map(({ type }) => type))].map((type) => (
        <Badge tone="warn">{type}</Badge>
      ))}
      {words.length > 0 && <span class="facts">{words.join(', ')}</span>}
    </>
  );
}

/** Waiting is a thin bar, and blocking a thick one. */
function barsOf(spans: readonly Span[], totalMs: number) {
  const rect = (kind: string, fromMs: number, toMs: number) => {
    const [width, height] = [Math.max(0.004, (toMs - fromMs) / totalMs), kind === 'blocking' ? 13 : 5];
    return (
      <rect
        class={kind}
        x={percent(Math.min(1 - width, fromMs / totalMs))}
        width={percent(width)}
        y={(25 - height) / 2}
        height={height}
      />
    );
  };
  const every = Math.ceil(spans.length / MAX_BARS);
  return spans
    .filter(({ status }, index) => status !== 'skipped' && index % every === 0)
    .map((span) => {
      const blockedTo = span.offsetMs + span.blockingMs;
      return (
        <>
          {span.durationMs === null
            ? rect('unfinished', span.offsetMs, totalMs)
            : endOf(span) > blockedTo && rect('waiting', span.offsetMs, endOf(span))}
          {rect('blocking', span.offsetMs, blockedTo)}
          {spans.length === 1 &&
            span.marks?.map(({ offsetMs }) => <circle cx={percent(Math.min(1, offsetMs / totalMs))} cy="50%" r="3" />)}
        </>
      );
    });
}
