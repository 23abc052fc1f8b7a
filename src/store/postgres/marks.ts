import type { StoredMark } from '../../model/mark.ts';
import { dayOf } from '../packed-rows.ts';
import { readMark } from '../reading.ts';
import type { MarkHints, MarkPage, Position } from '../store.ts';
import { columnsOf, type Reader, wholeOf } from './database.ts';
import { lastIdOf } from './feed.ts';
import { boundsOf, PAGE, SCAN_PAGE } from './search.ts';

export const AUDIT_DAY = -1;

export function dayOfMark({ type, atMs }: StoredMark): number {
  return type === 'audit' ? AUDIT_DAY : dayOf(atMs);
}

export async function insertMarks(session: Reader, marks: readonly StoredMark[]): Promise<void> {
  if (marks.length === 0) return;
  await session.rows(
    `INSERT INTO event_lens_marks (at_us, day, type, body)
     SELECT * FROM unnest($1::bigint[], $2::integer[], $3::text[], $4::text[])`,
    ...columnsOf(marks.map((mark) => [Math.round(mark.atMs * 1000), dayOfMark(mark), mark.type, JSON.stringify(mark)])),
  );
}

export async function searchMarks(reader: Reader, hints: MarkHints, after: Position | undefined): Promise<MarkPage> {
  const { type, word } = hints;
  const head = wholeOf(after?.[2] ?? (await lastIdOf(reader, 'event_lens_marks_id_seq')));
  const { since, from, serial } = boundsOf(hints, after);
  const size = word || type ? SCAN_PAGE : PAGE;
  const rows = await reader.rows<{ id: number; at_us: number; body: string | null }>(
    `SELECT id, at_us, CASE WHEN type = coalesce($1, type) AND ($2 = '' OR strpos(lower(body), $2) > 0) THEN body END AS body
     FROM event_lens_marks
     WHERE at_us >= ${since} AND (at_us, id) < (${from}, ${serial}) AND id <= ${head} ${type === 'audit' ? `AND day = ${AUDIT_DAY}` : ''}
     ORDER BY at_us DESC, id DESC LIMIT ${size}`,
    type ?? null,
    word?.toLowerCase() ?? '',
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
