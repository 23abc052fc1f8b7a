import type { Changes } from '../store.ts';
import type { Reader } from './database.ts';

// Writers take ids in one order and commit in another, so a cursor at the highest id would skip a slower writer's rows.
// Each therefore holds a lock that is named after the last id before its own, and a cursor stops at the lowest of those.

const SEQUENCE = 'event_lens_segments_id_seq';
const LAST_ID = 'last_value - 1 + is_called::integer';
/** The name of a lock has room for an id's lower bits only. */
const WRAP = 2 ** 31;

export const CLAIM_IDS = `SELECT pg_advisory_xact_lock_shared('${SEQUENCE}'::regclass::oid::integer, ((${LAST_ID}) % ${WRAP})::integer) FROM ${SEQUENCE}`;

export const HEX_ID = "replace(trace_id::text, '-', '')";

export async function lastIdOf(reader: Reader, sequence = SEQUENCE): Promise<number> {
  return (await reader.rows<{ id: number }>(`SELECT ${LAST_ID} AS id FROM ${sequence}`))[0]?.id ?? 0;
}

export async function changedTraces(reader: Reader, cursor: number | undefined): Promise<Changes> {
  // In this order: whoever has an id up to `last` has by now either a lock or a commit.
  const last = await lastIdOf(reader);
  if (cursor === last) return { changed: [], head: last };
  const claims = await reader.rows<{ id: number }>(`
    SELECT objid::bigint AS id FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2 AND classid = '${SEQUENCE}'::regclass
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`);
  const behind = claims.map(({ id }) => (last - id + WRAP) % WRAP).filter((ids) => ids < WRAP / 2);
  const from = cursor === undefined || cursor > last ? 0 : cursor;
  const head = Math.max(from, last - Math.max(0, ...behind));
  if (cursor === undefined) return { changed: [], head };
  const changed = await reader.rows<Changes['changed'][number]>(
    `SELECT ${HEX_ID} AS "traceId", max(id) AS cursor
     FROM (SELECT id, trace_id FROM event_lens_segments WHERE id > $1 AND id <= $2 ORDER BY id LIMIT 1000) AS page
     GROUP BY trace_id ORDER BY cursor`,
    from,
    head,
  );
  return { changed, head };
}
