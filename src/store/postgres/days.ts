import { DAY_MS } from '../../model/duration.ts';
import { dayOf } from '../packed-rows.ts';
import { type Database, lock, type Reader } from './database.ts';
import { giveIdentity } from './replica-identity.ts';

// Each day in UTC has a partition of segments and one of marks, which are made and dropped together.

export const DAY_US = DAY_MS * 1000;

export function tablesOf(day: number): { segments: string; marks: string } {
  const date = new Date(day * DAY_MS).toISOString().slice(0, 10).replaceAll('-', '');
  return { segments: `event_lens_segments_${date}`, marks: `event_lens_marks_${date}` };
}

/** Oldest first, each with what its tables and their indexes take on disk. */
export async function listDays(reader: Reader): Promise<{ day: number; bytes: number }[]> {
  const rows = await reader.rows<{ date: string; bytes: number }>(`
    SELECT right(relname, 8) AS date, coalesce(sum(pg_total_relation_size(oid)), 0) AS bytes
    FROM pg_inherits JOIN pg_class ON oid = inhrelid
    WHERE inhparent IN ('event_lens_segments'::regclass, 'event_lens_marks'::regclass) AND relname ~ '_[0-9]{8}$'
    GROUP BY 1 ORDER BY 1`);
  return rows.map(({ date, bytes }) => ({ day: dayOf(Date.parse(date.replace(/(....)(..)/, '$1-$2-'))), bytes }));
}

export async function createDays(database: Database, days: readonly number[]): Promise<void> {
  await database.transaction(`${lock('gate', 'shared')}; ${lock('partitions')}`, async (session) => {
    const there = (await listDays(session)).map(({ day }) => day);
    for (const day of days.filter((one) => !there.includes(one))) {
      const { segments, marks } = tablesOf(day);
      // `PARTITION OF` would wait for every reader, such as a backup, and `ATTACH` does not.
      await session.rows(`
        CREATE TABLE ${segments} (LIKE event_lens_segments INCLUDING DEFAULTS);
        CREATE TABLE ${marks} (LIKE event_lens_marks INCLUDING DEFAULTS);
        ${giveIdentity([segments, marks])}
        ALTER TABLE event_lens_segments ATTACH PARTITION ${segments}
          FOR VALUES FROM (${day * DAY_US}) TO (${(day + 1) * DAY_US});
        ALTER TABLE event_lens_marks ATTACH PARTITION ${marks} FOR VALUES IN (${day})`);
    }
  });
}

/** All that the store takes on disk. */
export async function bytesOf(reader: Reader): Promise<number> {
  const [row] = await reader.rows<{ bytes: number }>(`
    SELECT coalesce(sum(pg_total_relation_size(oid)), 0) AS bytes FROM pg_class
    WHERE starts_with(relname, 'event_lens_') AND relkind = 'r' AND pg_table_is_visible(oid)`);
  return row?.bytes ?? 0;
}
