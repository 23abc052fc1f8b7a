import type { StoredMark } from '../../model/mark.ts';
import { readMark } from '../reading.ts';
import type { MarkHints, MarkPage, Position } from '../store.ts';
import type { Connection } from './connection.ts';

const PAGE = 200;
const SCAN_PAGE = 2000;

export function insertMarks(connection: Connection, marks: readonly StoredMark[]): void {
  for (const mark of marks)
    connection.run(
      'INSERT INTO marks (at_us, type, body) VALUES (?, ?, ?)',
      Math.round(mark.atMs * 1000),
      mark.type,
      JSON.stringify(mark),
    );
}

export function searchMarks(
  connection: Connection,
  { sinceMs = 0, untilMs, type, word }: MarkHints,
  after: Position | undefined,
): MarkPage {
  const until = Math.round(Math.min(Number.MAX_SAFE_INTEGER, (untilMs ?? Number.POSITIVE_INFINITY) * 1000));
  const [from, serial, head] = after ?? [
    until,
    Number.MAX_SAFE_INTEGER,
    connection.column<number>('SELECT max(id) FROM marks')[0] ?? 0,
  ];
  const size = word ? SCAN_PAGE : PAGE;
  const rows = connection.rows<{ id: number; at_us: number; body: string | null }>(
    `SELECT id, at_us, iif(@word IS NULL OR body LIKE '%' || @word || '%', body, NULL) AS body FROM marks
     WHERE at_us >= @since AND at_us <= @from AND (at_us < @from OR id < @serial) AND +id <= @head ${type ? 'AND type = @type' : ''}
     ORDER BY at_us DESC, id DESC LIMIT ${size}`,
    {
      since: Math.round(sinceMs * 1000),
      from: Math.min(from, until),
      serial,
      head,
      type: type ?? null,
      word: word ?? null,
    },
  );
  const last = rows[size - 1];
  return {
    found: rows.flatMap(({ id, at_us, body }) => {
      const mark = readMark(body);
      return mark ? { mark, position: [at_us, id, head] } : [];
    }),
    examined: rows.length,
    next: last && [last.at_us, last.id, head],
  };
}
