import { formatDuration } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';
import { printable } from '../../model/printable.ts';
import type { Screen } from '../terminal.ts';
import { pad, truncate, widthOf, wrap } from './text.ts';

export type Color = 'red' | 'green' | 'yellow' | 'cyan' | 'dim' | 'bold';

export interface Column<Row> {
  title: string;
  /** Plain text; the table makes it printable. */
  text(row: Row): string;
  color?(row: Row): Color | undefined;
  align?: 'right';
  /** On a narrow screen it may be cut. */
  shrinks?: true;
  /** For the last column: on a narrow screen it goes on over more lines. */
  wraps?: true;
  /** On a narrow screen it may be left out, lowest rank first. */
  dropRank?: number | undefined;
}

const GAP = 2;
const COMFORTABLE = 24;
const NARROWEST = 6;

export function listenerColumns<Row extends { name: string; event?: string | undefined }>(
  title = 'LISTENER',
): Column<Row>[] {
  return [
    { title, text: (row) => row.name, shrinks: true },
    { title: 'ON', text: (row) => row.event ?? '', shrinks: true, color: () => 'cyan' },
  ];
}

/** With a colour, a count stands out unless it is 0. */
export function countColumn<Row>(title: string, of: (row: Row) => number, color?: Color): Column<Row> {
  return {
    title,
    text: (row) => formatCount(of(row)),
    align: 'right',
    color: (row) => color && (of(row) > 0 ? color : 'dim'),
  };
}

export function timeColumn<Key extends string>(
  title: string,
  key: Key,
  dropRank?: number,
): Column<Record<Key, number>> {
  return { title, text: (row) => formatDuration(row[key]), align: 'right', dropRank };
}

/** Nothing for no rows. Rows past `limit` are counted on a last line. */
export function renderTable<Row>(
  all: readonly Row[],
  columns: NoInfer<Column<Row>>[],
  screen: Screen,
  limit = all.length,
): string[] {
  if (all.length === 0) return [];
  const { colors } = screen;
  const rows = all.slice(0, limit);
  const laidOut = columns.map((column) => {
    const cells = rows.map((row) => printable(column.text(row)));
    return {
      column,
      cells,
      width: cells.reduce((most, cell) => Math.max(most, widthOf(cell)), widthOf(printable(column.title))),
    };
  });
  const shown = screen.fits ? narrow(laidOut, screen.width) : laidOut;
  const cell = (text: string, { column, width }: (typeof shown)[number], color: Color | undefined): string => {
    const cut = truncate(text, width);
    return pad(cut, width, column.align).replace(cut, () => (color && cut ? colors[color](cut) : cut));
  };
  const line = (cells: string[]): string => cells.join(' '.repeat(GAP));
  return [
    line(shown.map((one) => cell(printable(one.column.title), one, 'dim'))),
    ...rows.flatMap((row, index) => {
      const texts = shown.map(({ column, cells, width }) =>
        column.wraps ? wrap(cells[index] as string, width) : [cells[index] as string],
      );
      return (texts.at(-1) ?? []).map((_, part) =>
        line(shown.map((one, at) => cell(texts[at]?.[part] ?? '', one, one.column.color?.(row)))),
      );
    }),
    ...(all.length > limit ? [colors.dim(`… and ${formatCount(all.length - limit)} more`)] : []),
  ];
}

/** Cuts long text to a comfortable width, then leaves out columns, then cuts further. */
function narrow<Laid extends { column: Pick<Column<never>, 'shrinks' | 'wraps' | 'dropRank'>; width: number }>(
  all: Laid[],
  room: number,
): Laid[] {
  let shown = all;
  const excess = (floor = Number.POSITIVE_INFINITY): number =>
    shown.reduce(
      (sum, { column, width }) => sum + (column.shrinks || column.wraps ? Math.min(width, floor) : width) + GAP,
      -GAP,
    ) - room;
  const optional = all
    .filter(({ column }) => column.dropRank)
    .sort((a, b) => Number(a.column.dropRank) - Number(b.column.dropRank));
  for (const dropped of optional) if (excess(COMFORTABLE) > 0) shown = shown.filter((one) => one !== dropped);
  while (excess() > 0) {
    const [widest] = shown.filter(({ column }) => column.shrinks || column.wraps).sort((a, b) => b.width - a.width);
    if (!widest || widest.width <= NARROWEST) break;
    widest.width--;
  }
  return shown;
}
