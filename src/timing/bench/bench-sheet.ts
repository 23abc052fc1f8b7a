import { formatCount, formatShare, plural } from '../../model/figures.ts';
import { formatDuration } from '../durations.ts';
import { escapeHtml, htmlOf, type Row } from '../sheet.ts';
import type { BenchReport, BenchResult, PayloadUse } from './api.ts';

export const HEAD = ['Mean', 'Margin', 'Median', 'Calls', 'Check', 'Case'];
/** Fixed, since a line is printed before the next result is known. */
export const WIDTHS = [8, 7, 8, 11, 9];

export function rowOf({ name, status, failure, meanMs, medianMs, margin, calls }: BenchResult): Row {
  if (meanMs === null)
    return { figures: ['', '', '', '', status], name, flag: { text: '✖', tone: 'failed' }, detail: failure };
  const figures = [formatDuration(meanMs), `±${formatShare(margin ?? 0)}`, formatDuration(medianMs ?? 0)];
  return { figures: [...figures, formatCount(calls ?? 0), status], name };
}

export function payloadNotes({ used, skipped, gaps, classes }: PayloadUse): string[] {
  return [
    `Called with ${plural(used, 'recorded payload')}.`,
    skipped > 0 ? `${formatCount(skipped)} more left out, for want of a value for: ${gaps.join(', ')}.` : [],
    classes.length > 0 ? `Instances of ${classes.join(', ')} are plain objects.` : [],
  ].flat();
}

/** How each other case compares with the fastest. */
export function comparisons({ results, fastest }: BenchReport): string[] {
  const best = results.find(({ name }) => name === fastest);
  const edge = ({ meanMs, margin }: BenchResult, side: 1 | -1): number => (meanMs ?? 0) * (1 + side * (margin ?? 0));
  return results.flatMap((result) => {
    if (!best || result === best || result.ratio === null) return [];
    return edge(result, -1) <= edge(best, 1)
      ? `${result.name} and ${best.name} are within their margins of each other.`
      : `${result.name} takes ${formatCount(Number(result.ratio.toPrecision(3)))} times as long as ${best.name}.`;
  });
}

/** While cases are still to come, the page reloads itself. */
export function pageOf(report: BenchReport, toCome: number): string {
  const { name, results, fastest, payloads } = report;
  const longestMs = results.reduce((most, { meanMs }) => Math.max(most, meanMs ?? 0), 0);
  const rows = results.map(
    (result): Row => ({
      ...rowOf(result),
      ...(result.name === fastest && results.length > 1 && { flag: { text: 'fastest', tone: 'best' } }),
      share: result.meanMs ? result.meanMs / longestMs : undefined,
    }),
  );
  const notes = [
    ...(payloads ? payloadNotes(payloads) : []),
    ...(toCome > 0 ? [`${plural(toCome, 'case')} to come.`] : comparisons(report)),
  ];
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">',
    `${toCome > 0 ? '<meta http-equiv="refresh" content="1">' : ''}<title>${escapeHtml(name)}</title>`,
    htmlOf({ title: name, tables: [{ head: HEAD, rows }], notes }),
    '</html>\n',
  ].join('\n');
}
