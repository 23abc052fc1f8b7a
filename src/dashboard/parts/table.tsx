import type { Child } from 'hono/jsx';
import { formatDuration } from '../../model/duration.ts';
import { formatCount } from '../../model/figures.ts';

export interface Column<Row> {
  title: string;
  cell(row: Row): Child;
  /** `figure` is set flush right; `wide` takes the room that is left; `names` wraps; `minor` is left out in a narrow window. */
  class?: string;
}

interface TableProps<Row> {
  rows: readonly Row[];
  columns: NoInfer<Column<Row>>[];
  /** In place of a table with no rows. */
  empty: Child;
  /** Further rows are folded away. */
  shown?: number;
}

const MAX_ROWS = 500;

export function Table<Row>({ rows, columns, empty, shown = 10 }: TableProps<Row>) {
  if (rows.length === 0) return <p class="quiet none">{empty}</p>;
  const body = (some: readonly Row[]) =>
    some.map((row) => (
      <tr>
        {columns.map((column) => (
          <td class={column.class}>{column.cell(row)}</td>
        ))}
      </tr>
    ));
  const more = rows.slice(shown, MAX_ROWS);
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>
            {columns.map((column) => (
              <th scope="col" class={column.class}>
                {column.title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{body(rows.slice(0, shown))}</tbody>
        {more.length > 0 && <tbody hidden>{body(more)}</tbody>}
      </table>
      {more.length > 0 && (
        <button type="button" class="more" data-more>
          Show {formatCount(more.length)} more
          {rows.length > MAX_ROWS && ` (the JSON has all ${formatCount(rows.length)})`}
        </button>
      )}
    </div>
  );
}

export function countColumn<Key extends string>(title: string, key: Key, more = ''): Column<Record<Key, number>> {
  return { title, class: `figure ${more}`, cell: (row) => formatCount(row[key]) };
}

export function timeColumn<Key extends string>(title: string, key: Key, more = ''): Column<Record<Key, number>> {
  return { title, class: `figure ${more}`, cell: (row) => formatDuration(row[key]) };
}

export const ERROR_COLUMN: Column<{ errors: number }> = {
  title: 'Errors',
  class: 'figure',
  cell: ({ errors }) => (errors > 0 ? <span class="bad">✖ {formatCount(errors)}</span> : <span class="quiet">0</span>),
};
