import { Drain } from '../fleet/drain.ts';
import { type Commit, lossOf, seal } from '../fleet/parcel.ts';
import type { Receiver } from '../fleet/receiver.ts';
import type { Spool } from '../fleet/spool.ts';
import { IN_MEMORY } from '../fleet/spool-file.ts';
import { SpoolFolder } from '../fleet/spool-folder.ts';
import { now, setTimeout } from '../model/clock.ts';
import type { StoredDocument } from '../model/documents.ts';
import { plural } from '../model/figures.ts';
import { messageOf } from '../model/lens-error.ts';
import { newSpanCount } from '../model/segment.ts';
import { kindOfPlace } from '../model/store-place.ts';
import { addCounters, type ParcelId } from '../store/store.ts';
import { Keeper } from './keeper.ts';
import type { WriterSettings } from './settings.ts';
import type { Target } from './target.ts';

interface Host {
  guard<T>(call: () => T): T;
  warn(message: string): void;
}

/** A commit waits this long for the shapes, and asks at most this often. */
const SHAPES_WAIT_MS = 600;
const SHAPES_EVERY_MS = 2000;
const CLOSE_MS = 200;

/** Commits to a spool, which is drained in the background. */
export class SpooledTarget implements Target {
  readonly distance = 3;
  readonly captures: Target['captures'];
  readonly use: Target['use'];
  private readonly receiver: Receiver;
  private readonly drain: Drain;
  private readonly host: Host;
  private readonly alertsFor: string | undefined;
  private shapesDueAt = 0;
  /** The latest parcel with news of a shape. Until it has gone, the store knows less than this process. */
  private shapesParcel = 0;

  constructor(place: string, receiver: Receiver, settings: WriterSettings, host: Host) {
    const documents = receiver.documents?.bind(receiver);
    this.receiver = receiver;
    this.host = host;
    this.alertsFor = settings.alerts && settings.source.service;
    this.captures = documents && (() => documents('captures', 0));
    this.use = receiver instanceof Keeper ? receiver.use : undefined;
    const [folder, spool] = host.guard(() => takeSpool(place, settings, host));
    const where = spool.path === IN_MEMORY ? 'memory' : spool.path;
    this.drain = new Drain(folder, spool, receiver, {
      guard: host.guard,
      warn: host.warn,
      onHealth: (failure) => failure && host.warn(`Spans wait in ${where}: ${failure}`),
      onRefused: (message) => host.warn(`Some spans were refused, and are counted as dropped: ${message}`),
    });
  }

  async commit(commit: Commit): Promise<void> {
    if (this.drain.addCommit({ ...commit, alertsFor: this.alertsFor })) {
      if (commit.notes.some(({ collection }) => collection === 'shapes')) this.shapesParcel = this.drain.spool.added;
      return;
    }
    const spoolFull = commit.segments.reduce((sum, { spans }) => sum + newSpanCount(spans), 0);
    this.drain.lose(addCounters({ ...commit.counters }, { spoolFull, marks: commit.marks.length }));
    this.host.warn(
      'The spool is full, so spans are dropped, and counted, until it drains. Its limits are maxSpoolMb and the disk.',
    );
  }

  nextId(): ParcelId {
    return this.drain.nextId;
  }

  async countUnlessStored(id: ParcelId, spans: number): Promise<void> {
    // The store takes whichever parcel with that id comes first.
    if (!this.drain.add(seal(lossOf(spans), () => id))) throw new Error('The spool is full.');
  }

  spansInMemory(): number {
    return this.drain.spool.spansInMemory;
  }

  async tidy(): Promise<boolean> {
    return false;
  }

  async settle(isLate: () => boolean, isLast: boolean): Promise<void> {
    await this.drain.settle(isLate);
    const { spool } = this.drain;
    const { spans } = this.host.guard(() => spool.depth());
    const { spansInMemory } = spool;
    if (!isLast) return;
    if (spool.path === IN_MEMORY && spans > 0)
      this.host.warn(
        `The spool is in memory, and ends with the process: ${plural(spans, 'span')} had not been delivered.`,
      );
    else if (spansInMemory > 0)
      this.host.warn(
        `The last spans were not stored: ${spool.path} could not keep ${plural(spansInMemory, 'span')} that had not been delivered.`,
      );
    else if (spans > 0) this.host.warn(`Spans wait in ${spool.path}: the next process to start there delivers them.`);
  }

  async shapes(afterRevision: number): Promise<StoredDocument<'shapes'>[]> {
    const { drain, receiver } = this;
    if (!receiver.documents || drain.failure || now() < this.shapesDueAt || drain.spool.removed < this.shapesParcel)
      return [];
    this.shapesDueAt = Number.POSITIVE_INFINITY;
    const asked = receiver.documents('shapes', afterRevision).finally(() => {
      this.shapesDueAt = now() + SHAPES_EVERY_MS;
    });
    return (await within(SHAPES_WAIT_MS, asked)) ?? [];
  }

  async close(): Promise<void> {
    this.drain.close();
    await within(CLOSE_MS, this.receiver.close());
  }
}

/** An app that sends to an agent may have no disk, and that is no cause for a warning. */
function takeSpool(place: string, { spool, maxSpoolMb }: WriterSettings, { warn }: Host): [SpoolFolder, Spool] {
  const folder = new SpoolFolder(spool, place, { maxBytes: maxSpoolMb * 1024 * 1024, syncs: false });
  try {
    return [folder, folder.takeOwn()];
  } catch (error) {
    const taken = folder.takeInMemory();
    if (kindOfPlace(place) === 'postgres') warn(`The spool is in memory, where a crash loses it: ${messageOf(error)}`);
    return [folder, taken];
  }
}

function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return Promise.race([work, new Promise<undefined>((resolve) => setTimeout(() => resolve(undefined), ms).unref())]);
}
