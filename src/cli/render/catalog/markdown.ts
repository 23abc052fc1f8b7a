import { printable } from '../../../model/printable.ts';
import { catalogOf } from '../../../reports/traffic/catalog.ts';
import type { Traffic } from '../../../reports/traffic/traffic.ts';

export function renderMarkdown(traffic: Traffic, title: string): string {
  const sections = catalogOf(traffic).flatMap(({ name, bus, payload, emittedBy, listeners }) => [
    `## ${code(name)}${bus === null ? '' : ` on ${code(bus)}`}`,
    ...(emittedBy.length > 0 ? [`Emitted by ${emittedBy.map(code).join(', ')}.`] : []),
    table(
      ['Field', 'Type'],
      (payload ?? []).map(({ path, type, optional }) => [
        path ? code(path) : '(the payload)',
        code(type) + (optional ? ', optional' : ''),
      ]),
    ) ?? (payload ? 'It has no payload.' : 'Its payloads were not recorded.'),
    table(
      ['Listener', 'Emits', 'Most effects in one run'],
      listeners.map((one) => [
        code(one.name),
        one.emits.map(code).join(', '),
        Object.entries(one.effects)
          .map(([kind, count]) => `${count} ${kind}`)
          .join(', '),
      ]),
    ) ?? 'No listener was seen.',
  ]);
  return [`# Events of ${code(title)}`, 'Written by `event-lens catalog` from recorded traffic.', ...sections].join(
    '\n\n',
  );
}

/** Inside a code span, nothing is markup. */
function code(text: string): string {
  const fence = '`'.repeat(Math.max(0, ...(text.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  const space = fence.length > 1 ? ' ' : '';
  return `${fence}${space}${printable(text) || ' '}${space}${fence}`;
}

function table(titles: string[], rows: string[][]): string | undefined {
  const line = (cells: string[]): string =>
    `| ${cells.map((cell) => cell.replace(/(\\*)\|/g, '$1$1\\|')).join(' | ')} |`;
  return rows.length === 0
    ? undefined
    : [line(titles), `|${'---|'.repeat(titles.length)}`, ...rows.map(line)].join('\n');
}
