import { formatDuration } from '../../model/duration.ts';
import { formatCount, plural } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import { titleOf } from '../../model/span.ts';
import { UNTRACED_REQUESTS } from '../../reports/empty-run.ts';
import type { Check, Failure, Verdict } from '../../reports/gate.ts';
import { type Case, NOT_WHOLE, type Outcome, verdictWord } from './outcome.ts';
import { traceCommand } from './text.ts';

const SOURCES = { flags: 'the flags', config: 'the configuration', recorded: 'the app', none: '' };

/** The verdict of `assert-performance`, as any gate reports. */
export function outcomeOf(verdict: Verdict): Outcome {
  const skipped = verdict.unmatched.map((title) => ({
    group: 'sla',
    title,
    message: 'This budget matches nothing that ran.',
  }));
  const { passed: isPassed, empty } = verdict;
  return {
    ...casesOf(verdict),
    skipped,
    noted: [],
    isPassed,
    empty,
    incomplete: verdict.incomplete,
    warnings: warningsOf(verdict),
    summary: summaryOf(verdict),
  };
}

/** What the verdict does not cover. */
function warningsOf({ unmatched, unchecked, dropped, empty, incomplete, untracedRequests }: Verdict): string[] {
  return [
    ...(empty === null && incomplete.length === 0 && unchecked.length > 0
      ? ['No listener has enough runs on both sides to look for a regression.']
      : []),
    ...unmatched.map(
      (pattern) => `The budget for ${printable(pattern)} matches no listener, step or statement that ran.`,
    ),
    ...(dropped > 0
      ? [
          `This store has dropped ${plural(dropped, 'span')} in all, which could not be judged; see "event-lens status".`,
        ]
      : []),
    ...(untracedRequests ? [UNTRACED_REQUESTS] : []),
    ...(empty === null ? [] : [empty]),
  ];
}

function casesOf(verdict: Verdict): { failed: Case[]; passed: Case[] } {
  const { breaches, met, failures, failOn, percentile } = verdict;
  const ofCheck = (check: Check): Case => ({
    group: 'sla',
    title: titleOf(check),
    message: checkMessage(check, percentile),
    place: check.place,
  });
  const ofFailure = ({ type, name, event, message }: Failure): Case => {
    return {
      group: type,
      title: titleOf({ name, event: event === name ? undefined : event }),
      message: `${type}: ${message}`,
    };
  };
  const absent = failOn.filter(
    (type) => !verdict.unchecked.includes(type) && !failures.some((failure) => failure.type === type),
  );
  return {
    failed: [
      ...breaches.map((one) => ({ ...ofCheck(one), open: howToOpen(one) })),
      ...failures.map((one) => ({ ...ofFailure(one), open: howToOpen(one) })),
    ],
    passed: [
      ...met.map(ofCheck),
      ...absent.map((type) => ({ group: type, title: `no ${type}`, message: `no ${type}` })),
    ],
  };
}

function checkMessage(check: Check, percentile: number | null): string {
  const { name, budget, budgetMs, actualMs, runs, runsOver } = check;
  const measure = percentile === null ? 'slowest' : `p${percentile}`;
  const limit = `budget ${formatDuration(budgetMs)}${budget === name ? '' : ` (${budget})`}`;
  const share = runsOver > 0 ? `${formatCount(runsOver)} of ${plural(runs, 'run')} over` : plural(runs, 'run');
  return `${titleOf(check)}: ${measure} ${formatDuration(actualMs)}, ${limit}, ${share}${check.unfinished > 0 ? `, ${formatCount(check.unfinished)} unfinished` : ''}`;
}

function howToOpen({ correlationId: id, type }: { correlationId: string | null; type?: string }): string {
  if (id === null) return type === 'error' ? 'npx event-lens errors' : 'Sampling kept no trace of it.';
  return `npx ${traceCommand(id)}`;
}

function summaryOf({ passed, empty, incomplete, breaches, met, failures, budgetSource, periodMs }: Verdict): string {
  const found = breaches.length + failures.length;
  const scope = `in the last ${formatDuration(periodMs)}`;
  if (!passed && found === 0 && incomplete.length > 0) return NOT_WHOLE;
  if (empty !== null && found === 0) return `${passed ? 'Passed' : 'Not passed'}: nothing to check ${scope}.`;
  const checked = breaches.length + met.length;
  const parts = [
    ...(checked > 0
      ? [
          `${formatCount(passed ? checked : breaches.length)} of ${formatCount(checked)} ${passed ? 'within' : 'over'} budget`,
        ]
      : []),
    ...(failures.length > 0 || checked === 0 ? [`${plural(failures.length, 'finding')} to fail on`] : []),
  ];
  return `${verdictWord(passed, incomplete)}: ${parts.join(', ')} ${scope}.${checked > 0 ? ` The budgets are from ${SOURCES[budgetSource]}.` : ''}`;
}
