import { summariesOver } from '../buckets.ts';
import { PACKED_COLUMNS } from '../packed-rows.ts';
import { readJson } from '../reading.ts';
import { type Receipt, sendersOf, signFor } from '../receipts.ts';
import { addCounters, COUNTERS, emptyCounters, type Parcel } from '../store.ts';
import { columnsOf, type Database, lock, type Session } from './database.ts';
import { changeDocuments } from './documents.ts';
import { CLAIM_IDS } from './feed.ts';
import { insertMarks } from './marks.ts';
import { checkFormat, SELECT_FORMAT } from './migrations.ts';
import { addRollups, removeBuckets } from './rollups.ts';

/** No field has this quote character, so nothing is escaped. */
const COPY = String.raw`COPY event_lens_segments (${PACKED_COLUMNS}) FROM STDIN (FORMAT csv, DELIMITER E'\t', QUOTE E'\x01')`;

/**
 * Stores the parcels that are new, in one transaction. Every writer takes its locks table by table in this order, and
 * within a table by key, so no two can wait for each other. The rows that many writers want come last.
 */
export function load(database: Database, parcels: readonly Parcel[]): Promise<Parcel[]> {
  const hasRows = parcels.some(({ rows }) => rows.lines.length > 0);
  const opening = [lock('gate', 'shared'), ...(hasRows ? [CLAIM_IDS] : []), SELECT_FORMAT].join('; ');
  return database.transaction<Parcel[], { format: number }>(opening, async (session, format) => {
    checkFormat(format, database.name);
    const fresh = await signForNew(session, parcels);
    const chunks = fresh.map(({ rows }) => rows.lines).filter(({ length }) => length > 0);
    if (chunks.length > 0) await session.copy(COPY, chunks);
    await insertMarks(
      session,
      fresh.flatMap(({ marks }) => marks),
    );
    await insertNames(session, new Map(fresh.flatMap(({ rows }) => Object.entries(rows.names))));
    const rollups = fresh.flatMap((parcel) => parcel.rollups);
    await removeBuckets(session, summariesOver(rollups));
    await addRollups(session, rollups);
    await changeDocuments(
      session,
      fresh.flatMap(({ documents }) => documents),
    );
    await count(session, fresh);
    return fresh;
  });
}

/** The lock on a sender's row keeps two agents from both finding its parcel new. */
async function signForNew(session: Session, parcels: readonly Parcel[]): Promise<Parcel[]> {
  const senders = sendersOf(parcels);
  if (senders.length === 0) return [...parcels];
  const stored = await session.rows<{ sender: string; runs: string }>(
    `INSERT INTO event_lens_receipts AS stored SELECT unnest($1::text[]), '[]', 0
     ON CONFLICT (sender) DO UPDATE SET runs = stored.runs RETURNING sender, runs`,
    senders,
  );
  const receipts = new Map<string, Receipt>(
    stored.map(({ sender, runs }) => [sender, { runs: readJson(runs) ?? [], expiresMs: 0 }]),
  );
  const fresh = signFor(parcels, receipts);
  await session.rows(
    `UPDATE event_lens_receipts AS stored SET runs = given.runs, expires_ms = given.expires_ms
     FROM unnest($1::text[], $2::text[], $3::bigint[]) AS given (sender, runs, expires_ms) WHERE stored.sender = given.sender`,
    ...columnsOf([...receipts].map(([sender, { runs, expiresMs }]) => [sender, JSON.stringify(runs), expiresMs])),
  );
  return fresh;
}

async function insertNames(session: Session, sets: Map<string, string>): Promise<void> {
  if (sets.size === 0) return;
  await session.rows(
    'INSERT INTO event_lens_name_sets SELECT * FROM unnest($1::bigint[], $2::text[]) ORDER BY 1 ON CONFLICT DO NOTHING',
    ...columnsOf([...sets]),
  );
}

async function count(session: Session, parcels: readonly Parcel[]): Promise<void> {
  const sums = parcels.reduce((all, { counters }) => addCounters(all, counters), emptyCounters());
  const names = COUNTERS.filter((name) => sums[name] !== 0);
  if (names.length === 0) return;
  await session.rows(
    `INSERT INTO event_lens_counters AS stored SELECT * FROM unnest($1::text[], $2::bigint[])
     ON CONFLICT (name) DO UPDATE SET value = stored.value + excluded.value`,
    ...columnsOf(names.map((name) => [name, sums[name]])),
  );
}
