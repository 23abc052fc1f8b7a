import picocolors from 'picocolors';
import { printable } from '../model/printable.ts';

/** A result as it is shown, in a terminal or on a page. All its text is plain. */
export interface Sheet {
  title: string;
  tables: Table[];
  notes: string[];
}

/** Figures come first and the name last, so that no text of the app's, however wide, can break the columns. */
export interface Table {
  head: string[];
  rows: Row[];
}

export interface Row {
  figures: string[];
  name: string;
  /** What follows the name, and colours the row. */
  flag?: { text: string; tone: 'slow' | 'failed' | 'best' } | undefined;
  detail?: string | undefined;
  /** From 0 to 1: the length of its bar. */
  share?: number | undefined;
}

const COLORS = { slow: 'yellow', failed: 'red', best: 'green' } as const;
const STYLE = `.event-lens-timing{font:14px/1.5 system-ui,sans-serif}
.event-lens-timing table{border-collapse:collapse;margin:.75em 0;font-variant-numeric:tabular-nums}
.event-lens-timing :is(th,td){padding:.2em .7em;border-bottom:1px solid #8884;text-align:right;white-space:nowrap}
.event-lens-timing :is(th,td):first-child{text-align:left;white-space:normal;overflow-wrap:anywhere;min-width:12em}
.event-lens-timing tbody th{font-weight:400}
.event-lens-timing thead{font-size:.8em}
.event-lens-timing code{display:block;font-size:.85em;opacity:.8}
.event-lens-timing .slow{background:#f5b30033}
.event-lens-timing .failed{background:#e5484d33}
.event-lens-timing .best{background:#30a46c26}`;

export function textOf({ title, tables, notes }: Sheet, color: boolean): string {
  const { bold, dim } = picocolors.createColors(color);
  const blocks = tables.map(({ head, rows }) => {
    const widths = head.map((text, at) =>
      rows.reduce((most, { figures }) => Math.max(most, figures[at]?.length ?? 0), text.length),
    );
    return [dim(headLine(head, widths)), ...rows.map((row) => rowLine(row, widths, color))].join('\n');
  });
  return [bold(printable(title)), ...blocks, ...notes.map(printable)].join('\n\n');
}

export function headLine(head: string[], widths: number[]): string {
  return rowLine({ figures: head.slice(0, -1), name: head.at(-1) ?? '' }, widths, false).toUpperCase();
}

export function rowLine({ figures, name, flag, detail }: Row, widths: number[], color: boolean): string {
  const cells = [...figures.map((text, at) => text.padStart(widths[at] ?? 0)), name, flag?.text ?? [], detail ?? []];
  const line = printable(cells.flat().join('  '));
  return flag ? picocolors.createColors(color)[COLORS[flag.tone]](line) : line;
}

export function htmlOf({ title, tables, notes }: Sheet): string {
  return [
    `<section class="event-lens-timing"><style>${STYLE}</style>`,
    `<h2>${escapeHtml(title)}</h2>`,
    ...tables.flatMap(({ head, rows }) => {
      const titles = [...head.slice(-1), ...head.slice(0, -1)].map((text) => `<th>${escapeHtml(text)}</th>`);
      return [
        `<table><thead><tr>${titles.join('')}<td></td></tr></thead><tbody>`,
        ...rows.map(rowHtml),
        '</tbody></table>',
      ];
    }),
    ...notes.map((note) => `<p>${escapeHtml(note)}</p>`),
    '</section>',
  ].join('\n');
}

function rowHtml({ figures, name, flag, detail, share }: Row): string {
  const title = [
    escapeHtml(name),
    flag ? ` <b>${escapeHtml(flag.text)}</b>` : '',
    detail === undefined ? '' : `<code>${escapeHtml(detail)}</code>`,
  ];
  const bar =
    share === undefined
      ? ''
      : `<svg width="120" height="10" aria-hidden="true"><rect width="${Math.max(1, Math.min(1, share) * 120).toFixed(1)}" height="10" fill="#4c7fe0"/></svg>`;
  const cells = [...figures.map(escapeHtml), bar].map((cell) => `<td>${cell}</td>`);
  return `<tr${flag ? ` class="${flag.tone}"` : ''}><th scope="row">${title.join('')}</th>${cells.join('')}</tr>`;
}

export function escapeHtml(text: string): string {
  const names: Record<string, string> = { '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot', "'": '#39' };
  return printable(text).replace(/[&<>"']/g, (character) => `&${names[character]};`);
}
