import { LensError } from '../../model/lens-error.ts';
import { StoreMissingError } from '../store.ts';
import { type Database, lock, type Reader } from './database.ts';
import { giveIdentity, tablesWithoutIdentity } from './replica-identity.ts';

/**
 * Entry N takes a store from format N to N + 1, and a new store goes through all of them. One that has been released
 * never changes: add another. JSON is kept as text, since `jsonb` cannot hold NUL or half a surrogate pair.
 */
export const MIGRATIONS: readonly string[] = [
  String.raw`
    CREATE TABLE event_lens_store (format integer NOT NULL, pruned_at timestamptz NOT NULL);
    INSERT INTO event_lens_store VALUES (0, '-infinity');

    CREATE TABLE event_lens_name_sets (id bigint PRIMARY KEY, names text NOT NULL);

    CREATE TABLE event_lens_segments (
      id bigserial,
      started_us bigint NOT NULL,
      set_id bigint NOT NULL,
      trace_id uuid NOT NULL,
      begun integer NOT NULL,
      span_count integer NOT NULL,
      has_errors boolean NOT NULL,
      part_id text NOT NULL,
      findings text,
      correlation_id text COLLATE "C",
      extra text,
      body text COLLATE "C" NOT NULL
    ) PARTITION BY RANGE (started_us);
    -- One trace, and an id's prefix.
    CREATE INDEX ON event_lens_segments (trace_id);
    -- The live feed.
    CREATE INDEX ON event_lens_segments (id);
    -- The newest traces, and the oldest to prune.
    CREATE INDEX ON event_lens_segments (started_us, id);
    -- Traces by event, listener or service.
    CREATE INDEX ON event_lens_segments (set_id, started_us);
    CREATE INDEX ON event_lens_segments (correlation_id, started_us) WHERE correlation_id IS NOT NULL;
    CREATE INDEX ON event_lens_segments (started_us, id) WHERE has_errors;
    CREATE INDEX ON event_lens_segments (started_us, id) WHERE findings IS NOT NULL;

    -- Audit entries outlive the traces of their day, so theirs is -1.
    CREATE TABLE event_lens_marks (
      id bigserial,
      at_us bigint NOT NULL,
      day integer NOT NULL,
      type text NOT NULL,
      body text COLLATE "C" NOT NULL
    ) PARTITION BY LIST (day);
    CREATE TABLE event_lens_marks_audit PARTITION OF event_lens_marks FOR VALUES IN (-1);
    -- The newest marks, and the oldest to prune.
    CREATE INDEX ON event_lens_marks (at_us, id);

    CREATE TABLE event_lens_series (id bigint PRIMARY KEY, is_metric boolean NOT NULL, name_id bigint NOT NULL, key text NOT NULL);
    -- Room in each page lets a row be rewritten without touching the index.
    CREATE TABLE event_lens_rollups (
      width_ms bigint,
      start_ms bigint,
      series_id bigint,
      totals text NOT NULL,
      PRIMARY KEY (width_ms, start_ms, series_id)
    ) WITH (fillfactor = 70);

    CREATE TABLE event_lens_documents (
      id bigint PRIMARY KEY,
      revision bigserial,
      expires_ms bigint,
      collection text NOT NULL,
      key text NOT NULL,
      value text
    );
    -- What other processes have changed.
    CREATE INDEX ON event_lens_documents (collection, revision);

    CREATE TABLE event_lens_counters (name text PRIMARY KEY, value bigint NOT NULL);
    CREATE TABLE event_lens_receipts (sender text PRIMARY KEY, runs text NOT NULL, expires_ms bigint NOT NULL);
    -- Those to prune: each OTLP request leaves one.
    CREATE INDEX ON event_lens_receipts (expires_ms);

    -- Stored JSON as jsonb, with U+FFFD for what that cannot hold; null if it is damaged.
    CREATE FUNCTION event_lens_json(stored text) RETURNS jsonb IMMUTABLE STRICT LANGUAGE plpgsql AS $$
    BEGIN
      RETURN regexp_replace(replace(stored, E'\\\\', E'\\u005c'), E'\\\\u(0000|d[89a-f]..)', E'\\\\ufffd', 'g')::jsonb;
    EXCEPTION WHEN data_exception THEN RETURN NULL;
    END $$;

    -- For people who query by hand. A span that was written more than once appears with its latest state.
    CREATE VIEW event_lens_spans AS
    SELECT
      trace_id,
      coalesce(event_lens_json(correlation_id) #>> '{}', replace(trace_id::text, '-', '')) AS correlation_id,
      coalesce(span #>> '{8,id}', part_id || lpad(to_hex(seq), 6, '0')) AS id,
      CASE WHEN span #>> '{8,id}' IS NOT NULL THEN span #>> '{8,parentId}'
           WHEN span ->> 1 = '-1' THEN event_lens_json(extra) #>> '{parent,spanId}'
           ELSE part_id || lpad(to_hex((span ->> 1)::integer), 6, '0') END AS parent_id,
      label ->> 'kind' AS kind,
      label ->> 'name' AS name,
      label ->> 'event' AS event,
      service,
      to_timestamp((started_us + (span ->> 4)::numeric / 1000) / 1e6) AS started_at,
      (span ->> 5)::float8 / 1e6 AS duration_ms,
      (span ->> 6)::float8 / 1e6 AS blocking_ms,
      CASE WHEN (span ->> 3)::integer & 64 > 0 THEN 'cancelled'
           ELSE (ARRAY['unfinished', 'ok', 'error', 'skipped'])[((span ->> 3)::integer & 3) + 1] END AS status,
      payload,
      started_us AS part_started_us
    FROM (
      SELECT
        trace_id, part_id, started_us, (span ->> 0)::integer AS seq,
        max(correlation_id) AS correlation_id,
        max(extra) AS extra,
        max(nullif(names #>> '{source,service}', '')) AS service,
        (array_agg(span ORDER BY segments.id DESC))[1] AS span,
        (array_agg(names -> 'labels' -> (span ->> 2)::integer ORDER BY segments.id DESC))[1] AS label,
        (array_agg(span #> '{7,0}' ORDER BY segments.id))[1] AS payload
      FROM event_lens_segments AS segments
      JOIN (SELECT id, event_lens_json(names) AS names FROM event_lens_name_sets) AS sets ON sets.id = set_id
      CROSS JOIN jsonb_array_elements(event_lens_json(body)) AS span
      GROUP BY trace_id, part_id, started_us, seq
    ) AS spans;
  `,
];

export const SELECT_FORMAT = 'SELECT format FROM event_lens_store';

/** Brings the store to the current format. Of many processes that start at once, one does it and the others wait. */
export async function migrate(database: Database, create: boolean, migrations = MIGRATIONS): Promise<void> {
  const found = await formatOf(database, database.name, migrations.length);
  if (found === migrations.length) return;
  if (found === 0 && !create) throw new StoreMissingError(`There is no store in ${database.name}.`);
  await database.transaction<void, { server_encoding: string }>(
    `${lock('gate')}; SHOW server_encoding`,
    async (session, [{ server_encoding: encoding } = { server_encoding: '' }]) => {
      if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII')
        throw new LensError(`${database.name} has the encoding ${encoding}. Choose a database with UTF8.`);
      for (const sql of migrations.slice(await formatOf(session, database.name, migrations.length)))
        await session.rows(sql);
      await session.rows(giveIdentity(await tablesWithoutIdentity(session, false)));
      await session.rows('UPDATE event_lens_store SET format = $1', migrations.length);
    },
  );
}

/** 0 if there is no store. */
async function formatOf(reader: Reader, name: string, latest: number): Promise<number> {
  // Not `to_regclass`: its cache may not yet know of a table that was made while this transaction waited for the lock.
  const tables = await reader.rows(`SELECT FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE relname = 'event_lens_store' AND nspname = ANY (current_schemas(false))`);
  return tables.length === 0 ? 0 : checkFormat(await reader.rows(SELECT_FORMAT), name, latest);
}

export function checkFormat(rows: { format: number }[], name: string, latest = MIGRATIONS.length): number {
  const format = rows[0]?.format ?? 0;
  if (format <= latest) return format;
  throw new LensError(
    `${name} was written by a newer event-lens (format ${format}; this one reads up to ${latest}) and is left as it is. ` +
      'Upgrade event-lens, or choose another store.',
  );
}
