import { printable } from '../../model/printable.ts';
import type { Screen } from '../terminal.ts';
import { paragraph, sections } from './text.ts';

// What a gate found, in each of its formats.

/** One thing that was checked. `open` says how to see it, if it failed. */
export interface Case {
  group: string;
  title: string;
  message: string;
  open?: string;
  place?: string | undefined;
}

export interface Outcome {
  isPassed: boolean;
  failed: Case[];
  passed: Case[];
  /** Worth knowing, and no failure. */
  noted: Case[];
  /** Could not be checked. `warnings` says so too. */
  skipped: Case[];
  /** Why nothing could be checked, if that is so. It is among `warnings`. */
  empty: string | null;
  /** What could not be seen. Unless `--allow-incomplete` was given, it keeps the gate from passing. */
  incomplete: string[];
  warnings: string[];
  summary: string;
}

export const NOT_WHOLE =
  'Not passed: nothing failed in what was seen, but not everything was. --allow-incomplete accepts that.';

export function verdictWord(isPassed: boolean, incomplete: readonly string[]): string {
  return isPassed ? `Passed${incomplete.length > 0 ? ' on what was seen' : ''}` : 'Failed';
}

export function renderText(outcome: Outcome, screen: Screen): string[] {
  const { colors } = screen;
  const { failed, passed } = outcome;
  const paint = outcome.isPassed ? colors.green : colors.red;
  return sections(
    failed.flatMap(({ message, open }) => [
      ...paragraph(`✖ ${message}`, screen, colors.red),
      ...(open === undefined ? [] : [colors.dim(`  ${printable(open)}`)]),
    ]),
    outcome.incomplete.flatMap((message) => paragraph(`? ${message}`, screen, colors.yellow)),
    outcome.noted.flatMap(({ message }) => paragraph(message, screen, colors.yellow)),
    passed.flatMap(({ message }) => paragraph(`✔ ${message}`, screen)),
    paragraph(outcome.summary, screen, (line) => colors.bold(paint(line))),
  );
}

export function renderGithub(outcome: Outcome): string[] {
  const data = (text: string): string => printable(text).replaceAll('%', '%25');
  const property = (text: string): string => data(text).replaceAll(':', '%3A').replaceAll(',', '%2C');
  const errors = outcome.failed.map(({ group, title, message, open, place }) => {
    const [, file, line] = /^(.+):(\d+)$/.exec(place ?? '') ?? [];
    return `::error ${file ? `file=${property(file)},line=${line},` : ''}title=${property(`${group}: ${title}`)}::${data(message)}%0A${data(open ?? '')}`;
  });
  const warnings = outcome.warnings.map(
    (warning) =>
      `::${warning === outcome.empty && !outcome.isPassed ? 'error' : 'warning'} title=event-lens::${data(warning)}`,
  );
  const notices = outcome.noted.map(({ message }) => `::notice title=event-lens::${data(message)}`);
  const level = outcome.isPassed ? 'warning' : 'error';
  const gaps = outcome.incomplete.map((message) => `::${level} title=event-lens::${data(message)}`);
  return [...errors, ...gaps, ...warnings, ...notices, outcome.summary];
}

export function renderJunit(outcome: Outcome): string[] {
  const xml = (text: string): string =>
    printable(text).replace(/[&<>"\ufffe\uffff]/g, (sign) => `&#${sign > '\uff00' ? 0xfffd : sign.charCodeAt(0)};`);
  const { failed, passed } = outcome;
  const isError = outcome.empty !== null && !outcome.isPassed;
  const [gapErrors, gapsSkipped] = outcome.isPassed ? [0, outcome.incomplete.length] : [outcome.incomplete.length, 0];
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
    ...outcome.noted.map(({ group, title, message }) =>
      testcase(group, title, `<system-out>${xml(message)}</system-out>`),
    ),
    ...outcome.skipped.map(({ group, title, message }) =>
      testcase(group, title, `<skipped message="${xml(message)}"/>`),
    ),
    ...outcome.incomplete.map((message) =>
      testcase('gate', 'everything was seen', `<${outcome.isPassed ? 'skipped' : 'error'} message="${xml(message)}"/>`),
    ),
    ...(isError ? [testcase('gate', 'something to check', `<error message="${xml(outcome.empty ?? '')}"/>`)] : []),
  ];
  const counts = `tests="${cases.length}" failures="${failed.length}" errors="${Number(isError) + gapErrors}" skipped="${outcome.skipped.length + gapsSkipped}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="event-lens" ${counts}>`,
    `  <testsuite name="event-lens" ${counts} time="0">`,
    ...cases,
    '  </testsuite>',
    '</testsuites>',
  ];
}
