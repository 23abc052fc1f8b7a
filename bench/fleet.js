import { strictEqual } from 'node:assert';
import { EventEmitter } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createLens } from 'event-lens';
import copyStreams from 'pg-copy-streams';
import { orderCascade, SPANS_PER_CASCADE } from './cascade.js';
import { connect, scratchDatabase } from './postgres.js';
import { judge, median } from './targets.js';

// Drains a full spool into PostgreSQL, and loads the same spans by COPY and by INSERT.

const ROUNDS = 3;
const CASCADES = 400_000;
const SPANS = CASCADES * SPANS_PER_CASCADE;
const INSERTED = 60_000;
const COLUMNS =
  'trace_id, part_id, started_us, set_id, begun, span_count, has_errors, findings, correlation_id, extra, body';

async function perSecond(spans, work) {
  const start = performance.now();
  await work();
  return (spans * 1000) / (performance.now() - start);
}

/** An app records while its database is not there. */
async function fillSpool(options) {
  const lens = createLens({ ...options, onError() {} });
  const { run } = orderCascade({ bus: lens.wrap(new EventEmitter()) });
  for (let index = 1; index <= CASCADES; index++) {
    run(index);
    if (index % 1000 === 0) await lens.flush();
  }
  await lens.close();
}

async function round(database, spool) {
  await fillSpool({ store: database.url, spool });
  await database.create();
  const client = await connect(database.url);
  const value = async (sql) => Number(Object.values((await client.query(sql)).rows[0])[0]);
  await client.query('CHECKPOINT');
  const drain = await perSecond(SPANS, () => createLens({ store: database.url, spool }).close());
  strictEqual(await value('SELECT sum(span_count) FROM event_lens_segments'), SPANS);
  const bytes =
    (await value(
      "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relname ~ '^event_lens_' AND relkind = 'r'",
    )) / SPANS;

  const chunks = await client
    .query(copyStreams.to(`COPY (SELECT ${COLUMNS} FROM event_lens_segments) TO STDOUT`))
    .toArray();
  const { rows: spans } = await client.query({
    text: `SELECT trace_id, id, parent_id, kind, name, event, started_at, duration_ms, status, payload::text FROM event_lens_spans
      WHERE trace_id <= (SELECT trace_id FROM event_lens_segments ORDER BY trace_id OFFSET ${INSERTED / SPANS_PER_CASCADE - 1} LIMIT 1)`,
    rowMode: 'array',
  });
  strictEqual(spans.length, INSERTED);
  await client.query('TRUNCATE event_lens_segments');
  await client.query('CHECKPOINT');
  const copy = await perSecond(SPANS, () =>
    pipeline(Readable.from(chunks), client.query(copyStreams.from(`COPY event_lens_segments (${COLUMNS}) FROM STDIN`))),
  );

  await client.query(`CREATE TABLE plain (trace_id uuid, id text, parent_id text, kind text, name text, event text,
    started_at timestamptz, duration_ms float8, status text, payload text); CREATE INDEX ON plain (trace_id); CREATE INDEX ON plain (started_at)`);
  const insert = await perSecond(INSERTED, async () => {
    await client.query('BEGIN');
    for (const values of spans)
      await client.query({
        name: 'span',
        text: 'INSERT INTO plain VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)',
        values,
      });
    await client.query('COMMIT');
  });
  await client.end();
  return { drain, copy, insert, bytes };
}

const rounds = [];
while (rounds.length < ROUNDS) {
  const [database, spool] = [scratchDatabase(), mkdtempSync(join(tmpdir(), 'event-lens-bench-'))];
  try {
    rounds.push(await round(database, spool));
  } finally {
    await database.drop();
    rmSync(spool, { recursive: true });
  }
}
const [drain, copy, insert, bytes] = ['drain', 'copy', 'insert', 'bytes'].map((figure) =>
  median(rounds.map((one) => one[figure])),
);
console.log(`spans a second, median of ${ROUNDS}\n`);
for (const [title, rate] of Object.entries({ 'the drain': drain, 'plain COPY': copy, 'an INSERT per span': insert }))
  console.log(title.padEnd(22) + `${Math.round(rate)}`.padStart(8));
console.log(`\nA span takes ${bytes.toFixed(0)} bytes in PostgreSQL.`);
judge([
  ['the drain, against plain COPY', drain / copy, { atLeast: 0.5 }],
  ['the drain, against an INSERT per span', drain / insert, { atLeast: 10 }],
]);
