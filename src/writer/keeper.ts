import { type Commit, unseal } from '../fleet/parcel.ts';
import type { Receiver, SharedCollection } from '../fleet/receiver.ts';
import type { Alert, Incident } from '../model/alert.ts';
import { now, setTimeout, toEpochMs } from '../model/clock.ts';
import type { DocumentChange, Note, StoredDocument } from '../model/documents.ts';
import { DAY_MS, MINUTE_MS } from '../model/duration.ts';
import { messageOf } from '../model/lens-error.ts';
import { withAllTime } from '../model/rollup.ts';
import type { Schedule } from '../model/schedule.ts';
import { dateLosses, noteLosses } from '../store/losses.ts';
import { type Counters, lostSpans, type ParcelId, type Store, StoreBusyError, type UseStore } from '../store/store.ts';
import { Alerter } from './alerter.ts';
import { Lookout } from './lookout.ts';
import { changesOf } from './notes.ts';
import { repeat } from './repeat.ts';
import type { WriterSettings } from './settings.ts';
import { StoredNames } from './stored-names.ts';

export interface KeeperHost {
  /** Makes a call to the store at a moment when the process is not about to end. */
  guard<T>(call: () => T): T;
  /** Resolves to those that reached no channel. */
  alert(alerts: Alert[]): Promise<Alert[]>;
  warn(message: string): void;
  /** This lens has written to the store before, so a file that is damaged now is its own to replace. */
  hasUsedStore?: boolean;
  /** It stores for other services, and looks for their trends too. */
  isAgent?: boolean;
}

const RETRY_MS = 25;
/** How long pruning may go on before the next commit has its turn. */
const PRUNE_MS = 250;
const PRUNE_EVERY_MS = 5000;
/** A script or a test that ends sooner is never kept waiting by slow upkeep. */
const SHORT_RUN_MS = 5000;
const CHECK_EVERY_MS = 10_000;
const MB = 1024 * 1024;

/** Has a store in hand: writes to it, sends the alerts for what it has written, and keeps it within its limits. */
export class Keeper implements Receiver {
  readonly maxParcels = 500;
  readonly use: UseStore;
  private readonly store: Store;
  private readonly settings: WriterSettings;
  private readonly host: KeeperHost;
  private readonly lookout: Lookout | undefined;
  private readonly closing = new AbortController();
  private readonly openedAt = now();
  private readonly names: StoredNames;
  private prunedAt = Number.NEGATIVE_INFINITY;
  private pruneIsDue = true;
  private isPruning = false;
  private hasDatedLosses = false;
  private pruneFailure: string | undefined;

  constructor(store: Store, settings: WriterSettings, host: KeeperHost) {
    this.store = store;
    this.settings = settings;
    this.host = host;
    this.use = (call) => whenFree(() => host.guard(() => call(store)));
    this.names = new StoredNames(this.use);
    const { alerts, source } = settings;
    const lookout = alerts && new Lookout(new Alerter(alerts, source, this.use), host.alert, this.use);
    this.lookout = lookout;
    if (lookout)
      void repeat(CHECK_EVERY_MS, this.closing.signal, async () => {
        await lookout.checkSchedules();
        await lookout.checkTrends(settings, host.isAgent ? undefined : source);
      });
  }

  async write({ notes, incidents, ...rest }: Commit, id?: ParcelId): Promise<void> {
    const found = new Map<Note, Incident>();
    this.pruneIsDue = true;
    const documents = [...changesOf(notes, found), ...(await this.undatedLosses()), ...lossesIn(rest.counters)];
    const rollups = await this.names.fold(rest.rollups, notes);
    await this.use((store) => store.write({ ...rest, rollups, documents, id }));
    await this.tell([...incidents, ...found.values()], notes);
  }

  /** It prunes by itself, beside its deliveries. */
  async receive(sealed: readonly Buffer[]): Promise<void> {
    const found = new Map<Note, Incident>();
    const undated = await this.undatedLosses();
    const opened = sealed.map(unseal);
    for (const parcel of opened) parcel.rollups = await this.names.fold(parcel.rollups, parcel.notes);
    const parcels = opened.map((parcel) => ({
      ...parcel,
      rollups: withAllTime(parcel.rollups),
      documents: [...changesOf(parcel.notes, found), ...undated.splice(0), ...lossesIn(parcel.counters)],
    }));
    const fresh = (await this.use((store) => store.receive(parcels))) as typeof parcels;
    const notes = fresh.flatMap((parcel) => parcel.notes);
    await this.tell(
      [...fresh.flatMap(({ incidents }) => incidents), ...notes.flatMap((note) => found.get(note) ?? [])],
      notes,
    );
    this.pruneIsDue = true;
    if (!this.isPruning) void this.keepPruning();
  }

  documents<Name extends SharedCollection>(collection: Name, afterRevision: number): Promise<StoredDocument<Name>[]> {
    return this.use((store) => store.documents(collection, afterRevision));
  }

  /** Prunes for a moment, if that is due. Returns whether it still is. */
  async prune(isLate: () => boolean): Promise<boolean> {
    const start = now();
    if (start - this.prunedAt >= MINUTE_MS) this.pruneIsDue = true;
    const { retentionDays, rollupRetentionDays, maxStoreMb } = this.settings;
    const nowMs = toEpochMs(start);
    const retention = {
      nowMs,
      tracesBeforeMs: nowMs - retentionDays * DAY_MS,
      rollupsBeforeMs: nowMs - Math.max(rollupRetentionDays, retentionDays) * DAY_MS,
      maxBytes: maxStoreMb * MB,
      isRoutine: true,
      isBrief: start - this.openedAt < SHORT_RUN_MS,
    };
    while (this.pruneIsDue && now() - start < PRUNE_MS && !isLate()) {
      this.prunedAt = start;
      try {
        this.pruneIsDue = !(await this.host.guard(() => this.store.prune(retention))).done;
      } catch (error) {
        // The next write tries again.
        this.pruneIsDue = false;
        if (!(error instanceof StoreBusyError)) await this.reportPruning(messageOf(error));
      }
    }
    return this.pruneIsDue;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.use((store) => store.close());
  }

  /** Once for each process, so that losses without a date do not keep a gate from passing for ever. */
  private async undatedLosses(): Promise<DocumentChange[]> {
    if (this.hasDatedLosses) return [];
    // If the store cannot be read, the write that follows fails too, and reports it.
    const counters = await this.use((store) => store.counters()).catch(() => undefined);
    this.hasDatedLosses = counters !== undefined;
    return counters && lostSpans(counters) > 0 ? [dateLosses(lostSpans(counters))] : [];
  }

  /** A store that is down is reported by the next write. One that answers, and fails alike twice, would grow unseen. */
  private async reportPruning(failure: string): Promise<void> {
    try {
      await this.host.guard(() => this.store.counters());
      if (failure === this.pruneFailure) this.host.warn(`The store cannot be pruned, and so it grows: ${failure}`);
      this.pruneFailure = failure;
    } catch {
      this.pruneFailure = undefined;
    }
  }

  private async keepPruning(): Promise<void> {
    const { signal } = this.closing;
    this.isPruning = true;
    while (!signal.aborted) {
      const isDue = await this.prune(() => signal.aborted);
      await new Promise((resolve) => setTimeout(resolve, isDue ? RETRY_MS : PRUNE_EVERY_MS).unref());
    }
  }

  private async tell(incidents: readonly Incident[], notes: readonly Note[]): Promise<void> {
    const hasRun = ({ collection, news }: Note): boolean =>
      collection === 'schedules' && (news as Schedule).runs.some(({ status }) => status !== 'running');
    try {
      await this.lookout?.tell(incidents);
      if (notes.some(hasRun)) await this.lookout?.checkSchedules();
    } catch {
      // The cooldown is in the store, whose failure the next write reports.
    }
  }
}

function lossesIn(counters: Counters): DocumentChange[] {
  return lostSpans(counters) > 0 ? [noteLosses(lostSpans(counters))] : [];
}

/** Waits out another process's lock, for as long as it takes. Meanwhile the backlog grows, up to its limit. */
export async function whenFree<T>(call: () => T): Promise<Awaited<T>> {
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof StoreBusyError)) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
