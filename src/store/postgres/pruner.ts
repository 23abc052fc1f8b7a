import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../model/duration.ts';
import { ALL_TIME, agedRollup, ageingCutoff, ROLLUP_AGEING } from '../../model/rollup.ts';
import { type Bucket, dueSummary, obsoleteSummaries, summariesOver } from '../buckets.ts';
import { INVENTORY_LIMITS } from '../inventories.ts';
import type { Pruned, Retention, StoreSize } from '../store.ts';
import { type Database, lock, type Reader, type Session, wholeOf } from './database.ts';
import { bytesOf, DAY_US, listDays, tablesOf } from './days.ts';
import { AUDIT_DAY } from './marks.ts';
import { checkFormat, SELECT_FORMAT } from './migrations.ts';
import { giveIdentity, tablesWithoutIdentity } from './replica-identity.ts';
import {
  addRollups,
  addSummary,
  listBuckets,
  ROLLUP_COLUMNS,
  type RollupRow,
  removeBuckets,
  withSeries,
} from './rollups.ts';
import { sizeOf } from './search.ts';

const STEP_ROWS = 1000;
/** Going some way below the limit saves cutting again soon. */
const TARGET_SHARE = 0.85;
/** What is kept of a day that is cut has to be written anew, and writers wait for that. */
const MAX_KEPT_BYTES = 256 * 1024 * 1024;
/** A larger day goes whole: to find what to keep of it would hold up writers for minutes. */
const MAX_CUT_BYTES = 16 * MAX_KEPT_BYTES;
const NOTHING: StoreSize = { traces: 0, spans: 0 };
/** Readers queue up behind whoever waits for a table, so that wait is short. */
const ALONE = `${lock('pruning')}; ${lock('gate')}; SET LOCAL lock_timeout = '1s'`;
const BESIDE_WRITERS = `${lock('pruning')}; ${lock('gate', 'shared')}`;
const SWEEP_NAMES = `DELETE FROM event_lens_name_sets AS sets
  WHERE NOT EXISTS (SELECT FROM event_lens_segments WHERE set_id = sets.id OFFSET 0)`;
const SWEEP_SERIES = `
  DELETE FROM event_lens_series WHERE NOT EXISTS (SELECT FROM event_lens_rollups WHERE series_id = id AND width_ms > ${ALL_TIME});
  DELETE FROM event_lens_rollups WHERE width_ms = ${ALL_TIME} AND NOT EXISTS (SELECT FROM event_lens_series WHERE id = series_id)`;

type Days = Awaited<ReturnType<typeof listDays>>;

/** Keeps a store within its age and size, by dropping whole days wherever it can. */
export class Pruner {
  private readonly database: Database;
  private hasTurn = false;
  /** What rows that have been deleted may have left unused. */
  private readonly sweeps = new Set<string>();

  constructor(database: Database) {
    this.database = database;
  }

  async step(retention: Retention): Promise<Pruned> {
    const hadTurn = this.hasTurn;
    this.hasTurn = false;
    if (!hadTurn) await this.allowChanges();
    if (retention.isRoutine && !hadTurn && !(await this.takeTurn())) return { ...NOTHING, done: true };
    const days = await listDays(this.database);
    const removed =
      (await this.expireDay(days, retention)) ??
      (retention.isRoutine ? undefined : await this.expireTraces(retention)) ??
      (await this.expireRows(retention)) ??
      (await this.shrink(days, retention)) ??
      (await this.summarise(retention)) ??
      (await this.sweep());
    this.hasTurn = removed !== undefined;
    return { ...(removed ?? NOTHING), done: !removed };
  }

  /** For the tables of an earlier release, and for a publication that was made later. */
  private async allowChanges(): Promise<void> {
    const tables = await tablesWithoutIdentity(this.database, true);
    if (tables.length > 0) await this.change(ALONE, (session) => session.rows(giveIdentity(tables)));
  }

  /** However many processes there are, one looks every few seconds. */
  private async takeTurn(): Promise<boolean> {
    const sql = "UPDATE event_lens_store SET pruned_at = now() WHERE pruned_at < now() - interval '10 s' RETURNING 1";
    return (await this.database.rows(sql)).length > 0;
  }

  private async expireDay([oldest]: Days, retention: Retention): Promise<StoreSize | undefined> {
    return oldest && (oldest.day + 1) * DAY_MS <= retention.tracesBeforeMs ? this.cut(oldest, 0, retention) : undefined;
  }

  /** Those of a day that is not yet over as a whole. */
  private expireTraces({ tracesBeforeMs }: Retention): Promise<StoreSize | undefined> {
    const beforeUs = wholeOf(tracesBeforeMs * 1000);
    return this.change(BESIDE_WRITERS, async (session) => {
      const removed = await sizeOf(
        session,
        `DELETE FROM event_lens_segments WHERE trace_id = ANY (ARRAY(
           SELECT trace_id FROM event_lens_segments WHERE started_us < ${beforeUs} ORDER BY started_us LIMIT ${STEP_ROWS}))
         RETURNING trace_id, span_count`,
      );
      if (removed.traces === 0)
        return void (await session.rows(
          `DELETE FROM event_lens_marks WHERE day > ${AUDIT_DAY} AND at_us < ${beforeUs}`,
        ));
      this.sweeps.add(SWEEP_NAMES);
      return removed;
    });
  }

  /** It passes over rows that a writer has locked, and takes its other locks in a writer's order. */
  private expireRows({ nowMs, rollupsBeforeMs }: Retention): Promise<StoreSize | undefined> {
    const [now, before] = [wholeOf(nowMs), wholeOf(rollupsBeforeMs)];
    return this.change(BESIDE_WRITERS, async (session) => {
      const remove = <Row>(table: string, condition: string, columns = '1'): Promise<Row[]> =>
        session.rows<Row>(`DELETE FROM event_lens_${table} WHERE ctid = ANY (ARRAY(
          SELECT ctid FROM event_lens_${table} WHERE ${condition} LIMIT ${STEP_ROWS} FOR UPDATE SKIP LOCKED)) RETURNING ${columns}`);
      const expired = [MINUTE_MS, HOUR_MS, DAY_MS].map(
        (width) => `width_ms = ${width} AND start_ms <= ${before - width}`,
      );
      const gone = await remove<Bucket>(
        'rollups',
        expired.join(' OR '),
        'width_ms AS "widthMs", start_ms AS "startMs"',
      );
      if (gone.length > 0) {
        await removeBuckets(session, summariesOver(gone));
        this.sweeps.add(SWEEP_SERIES);
        return NOTHING;
      }
      for (const ageing of ROLLUP_AGEING) {
        const isDue = `width_ms = ${ageing.widthMs} AND start_ms < ${ageingCutoff(ageing, now)}`;
        const rows = await remove<RollupRow>('rollups', isDue, ROLLUP_COLUMNS);
        if (rows.length === 0) continue;
        const rollups = await withSeries(session, rows);
        await addRollups(
          session,
          rollups.flatMap((rollup) => agedRollup(rollup, now) ?? []),
        );
        return NOTHING;
      }
      const removed = [
        ...(await remove('receipts', `expires_ms < ${now}`)),
        ...(await remove('marks_audit', `at_us < ${before * 1000}`)),
      ];
      if (removed.length > 0) return NOTHING;
      await session.rows(lock('documents'));
      const isSurplus = INVENTORY_LIMITS.map(
        ([name, limit]) => `collection = '${name}' AND revision <= (
          SELECT revision FROM event_lens_documents WHERE collection = '${name}' ORDER BY revision DESC OFFSET ${limit} LIMIT 1)`,
      );
      return (await remove('documents', [`expires_ms < ${now}`, ...isSurplus].join(' OR '))).length > 0
        ? NOTHING
        : undefined;
    });
  }

  /** Deleted rows would not make a table smaller, so all else is left alone, and the days have half at the least. */
  private async shrink(days: Days, retention: Retention): Promise<StoreSize | undefined> {
    const { maxBytes } = retention;
    const [oldest] = days;
    const used = days.reduce((sum, { bytes }) => sum + bytes, 0);
    const room = Math.max(maxBytes / 2, maxBytes - ((await bytesOf(this.database)) - used));
    if (!oldest || used <= room) return undefined;
    const kept =
      oldest.bytes > MAX_CUT_BYTES ? 0 : Math.min(MAX_KEPT_BYTES, room * TARGET_SHARE - (used - oldest.bytes));
    return this.cut(oldest, Math.max(0, kept / oldest.bytes), retention);
  }

  /** Keeps the newest `share` of a day, and gives back the space of the rest. */
  private cut({ day, bytes }: Days[number], share: number, { isRoutine }: Retention): Promise<StoreSize> {
    const { segments, marks } = tablesOf(day);
    const endUs = (day + 1) * DAY_US;
    return this.change(ALONE, async (session) => {
      // Another process may have got here first.
      if (!(await listDays(session)).some((one) => one.day === day && one.bytes >= bytes)) return NOTHING;
      // If a backup has the tables, it gives up here, before the work that writers would wait for.
      await session.rows(`SAVEPOINT probe; LOCK ${segments}, ${marks}; ROLLBACK TO probe`);
      const cutUs = share === 0 ? endUs : await timeOfCut(session, day, share);
      const isCut = `EXISTS (SELECT FROM ${segments} AS older WHERE older.trace_id = one.trace_id AND older.started_us < ${cutUs})`;
      const removed = isRoutine
        ? NOTHING
        : await sizeOf(session, `SELECT trace_id, span_count FROM event_lens_segments AS one WHERE ${isCut}`);
      // What its traces have in later days: found by the time in their ids or, if those are random, in the next hour.
      const idAtEnd = ((day + 1) * DAY_MS).toString(16).padStart(12, '0').padEnd(32, '0');
      const isNear = `trace_id < '${idAtEnd}' OR started_us < ${endUs + HOUR_MS * 1000}`;
      await session.rows(
        `DELETE FROM event_lens_segments AS one WHERE started_us >= ${endUs} AND (${isNear}) AND ${isCut}`,
      );
      // Not temporary tables, which a role may be denied.
      await session.rows(
        cutUs >= endUs
          ? `DROP TABLE ${segments}, ${marks}`
          : `CREATE UNLOGGED TABLE event_lens_kept_segments AS
               SELECT * FROM ${segments} AS one WHERE started_us >= ${cutUs} AND NOT ${isCut};
             CREATE UNLOGGED TABLE event_lens_kept_marks AS SELECT * FROM ${marks} WHERE at_us >= ${cutUs};
             TRUNCATE ${segments}, ${marks};
             INSERT INTO ${segments} SELECT * FROM event_lens_kept_segments;
             INSERT INTO ${marks} SELECT * FROM event_lens_kept_marks;
             DROP TABLE event_lens_kept_segments, event_lens_kept_marks`,
      );
      this.sweeps.add(SWEEP_NAMES);
      return removed;
    });
  }

  private async summarise({ nowMs, rollupsBeforeMs, isBrief }: Retention): Promise<StoreSize | undefined> {
    const plan = async (reader: Reader): Promise<{ obsolete: Bucket[]; due: ReturnType<typeof dueSummary> }> => {
      const buckets = await listBuckets(reader);
      return {
        obsolete: obsoleteSummaries(buckets, rollupsBeforeMs),
        due: dueSummary(buckets, rollupsBeforeMs, nowMs),
      };
    };
    const found = isBrief ? undefined : await plan(this.database);
    if (!found?.due && !found?.obsolete.length) return undefined;
    return this.change(ALONE, async (session) => {
      // Another process may have written since, and only now are writers kept out.
      const { obsolete, due } = await plan(session);
      if (obsolete.length > 0) await removeBuckets(session, obsolete);
      else if (due) await addSummary(session, due.summary, due.parts);
      return NOTHING;
    });
  }

  private async sweep(): Promise<undefined> {
    if (this.sweeps.size > 0) await this.change(ALONE, (session) => session.rows([...this.sweeps].join('; ')));
    this.sweeps.clear();
  }

  private change<T>(locks: string, work: (session: Session) => Promise<T>): Promise<T> {
    return this.database.transaction<T, { format: number }>(`${locks}; ${SELECT_FORMAT}`, (session, format) => {
      checkFormat(format, this.database.name);
      return work(session);
    });
  }
}

/** The time before which all but that share of the day's segments, and of its marks, began. */
async function timeOfCut(session: Session, day: number, share: number): Promise<number> {
  const { segments, marks } = tablesOf(day);
  const newestToGo = (table: string, time: string): string =>
    `(SELECT ${time} FROM ${table} ORDER BY ${time} DESC OFFSET (SELECT floor(count(*) * $1::float8) FROM ${table}) LIMIT 1)`;
  const [row] = await session.rows<{ us: number | null }>(
    `SELECT greatest(${newestToGo(segments, 'started_us')}, ${newestToGo(marks, 'at_us')}) + 1 AS us`,
    share,
  );
  return row?.us ?? (day + 1) * DAY_US;
}
