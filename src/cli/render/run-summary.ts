import { describeUnwatched } from '../../model/coverage.ts';
import { formatCount, plural } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import type { RunNote } from '../../model/run-note.ts';
import {
  explainEmptyRun,
  listMissed,
  listSome,
  listUnwatched,
  notesOfType,
  UNTRACED_REQUESTS,
} from '../../reports/empty-run.ts';
import type { RunSummary } from '../../reports/run.ts';
import type { CommonFlags } from '../command.ts';
import { shellWord, truncateEnd } from './text.ts';

const MAX_FINDINGS = 6;
const MAX_LIBRARIES = 6;
const MAX_MESSAGE = 240;

export function renderRunSummary(
  summary: RunSummary,
  { notes, code }: { notes: readonly RunNote[]; code: number | null },
  { store, config }: CommonFlags,
): string[] {
  const { traces, spans, dropped, failed, findings, worst, isPartial, isAllChatter } = summary;
  const anomalies = findings.filter(({ type }) => type !== 'error').length;
  const figures = [
    `${plural(traces, 'trace')} (${plural(spans, 'span')})`,
    `${isPartial ? 'at least ' : ''}${formatCount(failed)} failed`,
    plural(anomalies, 'anomaly', 'anomalies'),
    ...(dropped > 0 ? [`${plural(dropped, 'span')} dropped`] : []),
  ];
  const flags = Object.entries({ store, config }).flatMap(([flag, value]) =>
    value === undefined ? [] : ` --${flag} ${shellWord(value)}`,
  );
  const leftOut = notesOfType(notes, 'library-event').map(({ library }) => library);
  const named = listSome(leftOut, MAX_LIBRARIES);
  const causes = isAllChatter ? explainEmptyRun(notes, code, traces > 0) : [];
  const missed = [...listMissed(notes), ...notesOfType(notes, 'served').map(() => UNTRACED_REQUESTS)];
  return [
    '',
    `event-lens: ${traces > 0 ? `${figures.join(', ')}.` : 'no traces.'}`,
    ...(traces > 0 && isAllChatter ? ["  No event of the app was seen: these are libraries' own."] : []),
    ...[...missed.slice(0, MAX_FINDINGS), ...causes].map((line) => `  ${printable(line)}`),
    ...findings.slice(0, MAX_FINDINGS).map(({ type, message, traces: count }) => {
      return `  ${type === 'error' ? '✖' : '▲'} ${type}: ${truncateEnd(printable(message), MAX_MESSAGE)}${count > 1 ? ` (${plural(count, 'trace')})` : ''}`;
    }),
    ...(findings.length > MAX_FINDINGS ? [`  … and ${formatCount(findings.length - MAX_FINDINGS)} more`] : []),
    ...listUnwatched(notes).map((one) => `  Loaded and not watched: ${printable(describeUnwatched(one))}.`),
    ...(leftOut.length > 0 ? [`  Left out: the own events of ${named}. --libraries NAME records them.`] : []),
    ...(worst
      ? [
          `  Open the ${worst.reason === 'largest' ? 'largest' : 'worst'}: npx event-lens trace ${worst.traceId}${flags.join('')}`,
        ]
      : []),
  ];
}
