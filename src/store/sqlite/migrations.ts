import type { Database } from 'better-sqlite3';

/** "ELns", in the file's header: what tells a store from any other SQLite database. */
export const APPLICATION_ID = 0x454c6e73;

export type Migration = (db: Database) => void;

/**
 * Entry N takes a store from format N to N + 1, and a new store goes through all of them. One that has been released
 * never changes: add another.
 */
export const MIGRATIONS: readonly Migration[] = [
  (db) =>
    db.exec(`
      CREATE TABLE name_sets (id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE);

      -- Ids are never used twice, so that one can serve as the cursor of a live feed.
      CREATE TABLE segments (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        trace_id BLOB NOT NULL,
        part_id BLOB NOT NULL,
        started_us INTEGER NOT NULL,
        set_id INTEGER NOT NULL,
        begun INTEGER NOT NULL,
        span_count INTEGER NOT NULL,
        has_errors INTEGER NOT NULL,
        findings TEXT,
        correlation_id TEXT,
        extra TEXT,
        body TEXT NOT NULL
      );
      -- One trace, and an id's prefix. It holds the count, so that totals need not read the table.
      CREATE INDEX segments_by_trace ON segments (trace_id, span_count);
      -- The newest traces, and the oldest to prune.
      CREATE INDEX segments_by_time ON segments (started_us);
      -- Traces by event, listener or service.
      CREATE INDEX segments_by_names ON segments (set_id, started_us);
      CREATE INDEX segments_by_correlation ON segments (correlation_id, started_us) WHERE correlation_id IS NOT NULL;
      CREATE INDEX segments_with_errors ON segments (started_us) WHERE has_errors;
      CREATE INDEX segments_with_anomalies ON segments (started_us) WHERE findings IS NOT NULL;

      CREATE TABLE marks (id INTEGER PRIMARY KEY AUTOINCREMENT, at_us INTEGER NOT NULL, type TEXT NOT NULL, body TEXT NOT NULL);
      -- The newest marks, and the oldest to prune.
      CREATE INDEX marks_by_time ON marks (at_us);
      -- Audit entries among many log lines, and each type's own retention.
      CREATE INDEX marks_by_type ON marks (type, at_us);

      CREATE TABLE series (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
      CREATE TABLE rollups (
        width_ms INTEGER NOT NULL,
        start_ms INTEGER NOT NULL,
        series_id INTEGER NOT NULL,
        totals TEXT NOT NULL,
        UNIQUE (width_ms, start_ms, series_id)
      );

      CREATE TABLE documents (
        collection TEXT NOT NULL,
        key TEXT NOT NULL,
        value TEXT,
        expires_ms INTEGER,
        revision INTEGER NOT NULL,
        UNIQUE (collection, key)
      );
      -- What other processes have changed, which a writer asks before each commit.
      CREATE INDEX documents_by_revision ON documents (collection, revision);
      CREATE INDEX documents_by_expiry ON documents (expires_ms) WHERE expires_ms IS NOT NULL;

      CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;

      CREATE TABLE receipts (sender TEXT PRIMARY KEY, runs TEXT NOT NULL, expires_ms INTEGER NOT NULL);
      CREATE INDEX receipts_by_expiry ON receipts (expires_ms);

      -- By this a copy knows the store again, wherever its file has been moved.
      CREATE TABLE store AS SELECT lower(hex(randomblob(16))) AS id;

      -- For people who query by hand. A span that was written more than once appears with its latest state.
      CREATE VIEW spans AS
      SELECT
        lower(hex(trace_id)) AS trace_id,
        coalesce(correlation_id, lower(hex(trace_id))) AS correlation_id,
        coalesce(latest ->> '$[8].id', lower(hex(part_id)) || printf('%06x', seq)) AS id,
        CASE WHEN latest ->> '$[8].id' IS NOT NULL THEN latest ->> '$[8].parentId'
             WHEN parent_seq < 0 THEN extra ->> '$.parent.spanId'
             ELSE lower(hex(part_id)) || printf('%06x', parent_seq) END AS parent_id,
        label ->> 'kind' AS kind,
        label ->> 'name' AS name,
        label ->> 'event' AS event,
        service,
        strftime('%Y-%m-%dT%H:%M:%fZ', (started_us + offset_ns / 1000) / 1e6, 'unixepoch') AS started_at,
        (latest ->> '$[5]') / 1e6 AS duration_ms,
        (latest ->> '$[6]') / 1e6 AS blocking_ms,
        iif((latest ->> '$[3]') & 64, 'cancelled', '["unfinished","ok","error","skipped"]' ->> ((latest ->> '$[3]') & 3))
          AS status,
        payload
      FROM (
        SELECT
          trace_id, part_id, correlation_id, extra, started_us,
          span.value ->> 0 AS seq,
          span.value ->> 1 AS parent_seq,
          span.value ->> 4 AS offset_ns,
          substr(max(printf('%020d', segments.id) || (names -> printf('$.labels[%d]', span.value ->> 2))), 21) AS label,
          nullif(names ->> '$.source.service', '') AS service,
          substr(max(printf('%020d', segments.id) || span.value), 21) AS latest,
          max(span.value -> '$[7][0]') AS payload
        FROM segments JOIN name_sets ON name_sets.id = set_id, json_each(iif(json_valid(body), body, '[]')) AS span
        GROUP BY trace_id, part_id, seq
      );
    `),
];
