import { formatDuration } from '../../model/duration.ts';
import { formatCount, formatTime } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import type { TraceSummary } from '../../reports/trace.ts';
import type { Screen } from '../terminal.ts';
import { type Color, renderTable } from './table.ts';
import { pad, truncate, widthOf } from './text.ts';

/** Twelve digits of a trace id are its time; six more tell it from others of that millisecond. */
const SHORT_ID = 18;
const ROOM_FOR_FULL_IDS = 110;

export function renderTraceList(summaries: TraceSummary[], screen: Screen): string[] {
  const today = formatTime(new Date().toISOString()).slice(0, 11);
  const allToday = summaries.every((summary) => formatTime(summary.startedAt).startsWith(today));
  const hasServices = new Set(summaries.map(({ service }) => service)).size > 1;
  return renderTable(
    summaries,
    [
      {
        title: 'STARTED',
        text: (row) => formatTime(row.startedAt).slice(allToday ? today.length : 0),
        color: () => 'dim',
        dropRank: 3,
      },
      { title: 'ID', text: (row) => idOf(row, screen) },
      ...(hasServices ? [{ title: 'SERVICE', text: (row: TraceSummary) => row.service ?? '', dropRank: 2 }] : []),
      { title: 'NAME', text: (row) => row.name, shrinks: true, color: () => 'cyan' },
      { title: 'TIME', text: durationOf, align: 'right', dropRank: 4 },
      { title: 'SPANS', text: (row) => formatCount(row.spanCount), align: 'right', dropRank: 1 },
      { title: 'STATUS', text: verdictOf, wraps: true, color: colorOf },
    ],
    screen,
  );
}

/** One trace on a line of its own, with columns that do not depend on the others. */
export function renderTraceLine(summary: TraceSummary, screen: Screen): string {
  const { colors } = screen;
  const [time, id] = [formatTime(summary.startedAt).slice(11), printable(idOf(summary, screen))];
  const start = `${pad(id, SHORT_ID)}  ${pad(durationOf(summary), 7, 'right')}  `;
  const verdict = verdictOf(summary);
  const room = screen.fits
    ? Math.max(10, screen.width - widthOf(`${time}  ${start}  ${verdict}`))
    : Number.POSITIVE_INFINITY;
  return `${colors.dim(time)}  ${start}${colors.cyan(truncate(printable(summary.name), room))}  ${colors[colorOf(summary)](verdict)}`;
}

/** Whatever is shown can be given to `trace`. */
function idOf({ correlationId, traceId }: TraceSummary, { width }: Screen): string {
  const room = width >= ROOM_FOR_FULL_IDS ? 40 : SHORT_ID;
  if (
    correlationId !== traceId &&
    correlationId.length <= Math.max(room, width / 3) &&
    /^[\w.:@/-]+$/.test(correlationId)
  )
    return correlationId;
  return traceId.slice(0, room);
}

function durationOf({ durationMs }: TraceSummary): string {
  return durationMs === null ? '' : formatDuration(durationMs);
}

function verdictOf({ status, anomalies }: TraceSummary): string {
  return [...(status === 'ok' && anomalies.length > 0 ? [] : [status]), ...anomalies].join(', ');
}

function colorOf({ status, anomalies }: TraceSummary): Color {
  return status === 'error' ? 'red' : status === 'ok' && anomalies.length === 0 ? 'green' : 'yellow';
}
