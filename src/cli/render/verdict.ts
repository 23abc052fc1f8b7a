import { formatDuration } from '../../model/duration.ts';
import { formatCount, plural } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import { titleOf } from '../../model/span.ts';
import type { Check, Failure, Verdict } from '../../reports/gate.ts';
import type { Screen } from '../terminal.ts';
import { paragraph, sections } from './text.ts';

// The gate's verdict in each of its formats.

/** One thing that was checked. `open` says how to see it, if it failed. */
interface Case {
  group: string;
  title: string;
  message: string;
  open?: string;
  place?: string | undefined;
}

const SOURCES = { flags: 'the flags', config: 'the configuration', recorded: 'the app', none: '' };

export function renderVerdict(verdict: Verdict, screen: Screen): string[] {
  const { colors } = screen;
  const { failed, passed } = casesOf(verdict);
  const paint = verdict.passed ? colors.green : colors.red;
  return sections(
    failed.flatMap(({ message, open }) => [
      ...paragraph(`✖ ${message}`, screen, colors.red),
      colors.dim(`  ${printable(open ?? '')}`),
    ]),
    passed.flatMap(({ message }) => paragraph(`✔ ${message}`, screen)),
    paragraph(summaryOf(verdict), screen, (line) => colors.bold(paint(line))),
  );
}

export function renderGithub(verdict: Verdict): string[] {
  const data = (text: string): string => printable(text).replaceAll('%', '%25');
  const property = (text: string): string => data(text).replaceAll(':', '%3A').replaceAll(',', '%2C');
  const errors = casesOf(verdict).failed.map(({ group, title, message, open, place }) => {
    const [, file, line] = /^(.+):(\d+)$/.exec(place ?? '') ?? [];
    return `::error ${file ? `file=${property(file)},line=${line},` : ''}title=${property(`${group}: ${title}`)}::${data(message)}%0A${data(open ?? '')}`;
  });
  const warnings = warningsOf(verdict).map(
    (warning) =>
      `::${warning === verdict.empty && !verdict.passed ? 'error' : 'warning'} title=event-lens::${data(warning)}`,
  );
  return [...errors, ...warnings, summaryOf(verdict)];
}

export function renderJunit(verdict: Verdict): string[] {
  const xml = (text: string): string =>
    printable(text).replace(/[&<>"\ufffe\uffff]/g, (sign) => `&#${sign > '\uff00' ? 0xfffd : sign.charCodeAt(0)};`);
  const { failed, passed } = casesOf(verdict);
  const isError = verdict.empty !== null && !verdict.passed;
  const seen = new Map<string, number>();
  // GitLab keeps only the first of two cases with one name.
  const testcase = (group: string, title: string, body = ''): string => {
    const times = (seen.get(group + title) ?? 0) + 1;
    seen.set(group + title, times);
    return `    <testcase classname="event-lens.${group}" name="${xml(times > 1 ? `${title} (${times})` : title)}"${body ? `>${body}</testcase>` : '/>'}`;
  };
  const cases = [
    ...failed.map(({ group, title, message, open }) =>
      testcase(
        group,
        title,
        `<failure type="${group}" message="${xml(message)}">${xml(message)}\n${xml(open ?? '')}</failure>`,
      ),
    ),
    ...passed.map(({ group, title }) => testcase(group, title)),
    ...verdict.unmatched.map((pattern) =>
      testcase('sla', pattern, '<skipped message="This budget matches nothing that ran."/>'),
    ),
    ...(isError ? [testcase('gate', 'something to check', `<error message="${xml(verdict.empty ?? '')}"/>`)] : []),
  ];
  const counts = `tests="${cases.length}" failures="${failed.length}" errors="${Number(isError)}" skipped="${verdict.unmatched.length}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="event-lens" ${counts}>`,
    `  <testsuite name="event-lens" ${counts} time="0">`,
    ...cases,
    '  </testsuite>',
    '</testsuites>',
  ];
}

/** What the verdict does not cover. */
export function warningsOf({ unmatched, unchecked, dropped, empty }: Verdict): string[] {
  return [
    ...(empty === null && unchecked.length > 0
      ? ['No listener has enough runs on both sides to look for a regression.']
      : []),
    ...unmatched.map((pattern) => `The budget for ${printable(pattern)} matches no listener or step that ran.`),
    ...(dropped > 0
      ? [`This store has dropped ${plural(dropped, 'span')}, which could not be judged; see "event-lens status".`]
      : []),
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

function howToOpen({ correlationId: id }: { correlationId: string | null }): string {
  if (id === null) return 'Sampling kept no trace of it.';
  const word = /^[\w.:@/-]+$/.test(id) ? id : `'${id.replaceAll("'", "'\\''")}'`;
  return `npx event-lens trace ${id.startsWith('-') ? '-- ' : ''}${word}`;
}

function summaryOf({ passed, empty, breaches, met, failures, budgetSource, periodMs }: Verdict): string {
  const found = breaches.length + failures.length;
  const scope = `in the last ${formatDuration(periodMs)}`;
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
  return `${passed ? 'Passed' : 'Failed'}: ${parts.join(', ')} ${scope}.${checked > 0 ? ` The budgets are from ${SOURCES[budgetSource]}.` : ''}`;
}
