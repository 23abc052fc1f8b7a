import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { Config } from '../config/load.ts';
import { Drain } from '../fleet/drain.ts';
import { emptyCommit, type SealedParcel, seal } from '../fleet/parcel.ts';
import type { Receiver, SharedCollection } from '../fleet/receiver.ts';
import { SpoolFolder } from '../fleet/spool-folder.ts';
import { now } from '../model/clock.ts';
import { withoutPassword } from '../model/connection-url.ts';
import { plural } from '../model/figures.ts';
import { LensError, messageOf, quote } from '../model/lens-error.ts';
import { MEMORY } from '../model/store-place.ts';
import { writerSettings } from '../settings.ts';
import { openReceiver } from '../writer/open-receiver.ts';
import { Outlets } from '../writer/outlets.ts';
import { repeat } from '../writer/repeat.ts';
import { checkParcel } from './check-parcel.ts';
import { type AgentFigures, type Diagnosis, diagnose } from './diagnosis.ts';
import { Meter } from './meter.ts';
import { Importer, MAX_AGE_DAYS } from './otlp/importer.ts';
import { readRequest } from './otlp/request.ts';
import { Refusal } from './refusal.ts';

const MAX_WARNINGS = 20;
const ALERTS_MS = 2000;
const unguarded = <T>(call: () => T): T => call();

/** Spools what it is given, from whichever side, and drains it into the store. */
export class Agent {
  isStopping = false;
  readonly counts = { dropped: 0, refused: 0, turnedAway: 0 };
  redis: AgentFigures['redis'] = null;
  private readonly config: Config;
  private readonly receiver: Receiver;
  private readonly outlets: Outlets;
  private readonly drain: Drain;
  private readonly importer: Importer;
  private readonly log: (message: string) => void;
  private readonly startedAt = now();
  private readonly received = new Meter(now);
  private readonly delivered = new Meter(now);
  private readonly warnings = new Set<string>();
  private readonly closing = new AbortController();
  /** The latest parcel was turned away, and none has left since. */
  private isFull = false;

  static async open(config: Config, log: Agent['log']): Promise<Agent> {
    for (const option of ['store', 'spool'] as const)
      if (config[option] === MEMORY)
        throw new LensError(`${option} is "memory", where an agent would lose what it has acknowledged.`);
    // Apps send to their own outputs, and a channel that is a function exists only in code.
    const settings = { ...writerSettings(config), otlp: undefined, outputs: [] };
    const outlets = new Outlets(
      settings,
      async () => undefined,
      () => undefined,
    );
    const warn = (message: string): void => agent.warn(message);
    const host = { guard: unguarded, alert: outlets.alert.bind(outlets), warn, isAgent: true };
    const agent = new Agent(config, await openReceiver(config.store, settings, host), outlets, log);
    return agent;
  }

  private constructor(config: Config, receiver: Receiver, outlets: Outlets, log: Agent['log']) {
    this.config = config;
    this.receiver = receiver;
    this.outlets = outlets;
    this.log = log;
    this.importer = new Importer(config.redact);
    const folder = new SpoolFolder(config.spool, config.store, {
      maxBytes: config.maxSpoolMb * 1024 * 1024,
      syncs: true,
    });
    let latest: string | undefined;
    this.drain = new Drain(folder, folder.takeOwn(), receiver, {
      guard: unguarded,
      warn: (message) => this.warn(message),
      onHealth(failure) {
        if (failure !== latest) log(failure ? `${failure} Spans wait in the spool.` : 'The store takes spans again.');
        latest = failure;
      },
      onDelivered: (spans) => {
        this.delivered.add(spans);
        this.isFull = false;
      },
      onRefused: (message, spans) => {
        this.counts.dropped += spans;
        this.isFull = false;
        this.warn(`The store refused a parcel, whose spans are counted as dropped: ${message}`);
      },
    });
    void repeat(1000, this.closing.signal, async () => this.noteOutlets());
  }

  /** Whether to send it more. */
  get isReady(): boolean {
    return !this.isFull && !this.isStopping;
  }

  /** It returns once the parcel is on disk. */
  takeParcel(bytes: Buffer): void {
    const { rows, alertsFor } = checkParcel(bytes);
    if (alertsFor !== undefined && this.config.alerts.channels.length === 0)
      this.warn(`The service ${quote(alertsFor)} has alerts, and none is sent: give this agent the channels.`);
    this.spool([{ bytes, spans: rows.spans }]);
  }

  /** Returns how many spans were left out, and why. An exporter's retry has the same body, and so the same id. */
  takeOtlp(body: Buffer, isProtobuf: boolean): { rejectedSpans: number; errorMessage: string } | undefined {
    const request = readRequest(body, isProtobuf);
    const { commit, untimely } = this.importer.take(request, Date.now());
    const hash = createHash('sha256').update(body).digest('hex').slice(0, 32);
    if (commit.segments.length > 0) this.spool(seal(commit, (index) => ({ sender: `${hash}-${index}`, number: 0 })));
    const { count, reason } = request.malformed;
    const reasons = [reason, untimely > 0 && `They began over ${MAX_AGE_DAYS} days ago, or end over a day from now.`];
    return count + untimely > 0
      ? { rejectedSpans: count + untimely, errorMessage: reasons.filter(Boolean).join(' ') }
      : undefined;
  }

  /** Those that an app of that service needs. */
  async documents(collection: SharedCollection, service: string, after: number): Promise<unknown[]> {
    const all = (await this.receiver.documents?.(collection, after)) ?? [];
    return all.filter(({ key }) => collection !== 'shapes' || key[0] === service);
  }

  /** Says it once, and lists it in the status. */
  warn(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    this.log(message);
  }

  status(): AgentFigures & { diagnosis: Diagnosis } {
    const { spool, failure } = this.drain;
    const { oldestMs, ...depth } = spool.depth();
    const figures: AgentFigures = {
      store: withoutPassword(this.config.store),
      uptimeMs: Math.round(now() - this.startedAt),
      rates: { received: this.received.perSecond(), delivered: this.delivered.perSecond() },
      totals: { received: this.received.total, delivered: this.delivered.total, ...this.counts },
      depth: { ...depth, maxBytes: spool.maxBytes },
      lagMs: Math.max(0, Date.now() - (oldestMs ?? Date.now())),
      storeError: failure ?? null,
      redis: this.redis,
    };
    const diagnosis = diagnose(figures, { isFull: this.isFull, isStopping: this.isStopping });
    return { diagnosis: { ...diagnosis, warnings: [...this.warnings] }, ...figures };
  }

  /** Drains until `isLate`. It throws if something is left, which then waits for the next agent. */
  async close(isLate: () => boolean): Promise<void> {
    const { drain, outlets } = this;
    this.closing.abort();
    do {
      await drain.settle(isLate);
      if (drain.failure) await setTimeout(250);
    } while (drain.spool.depth().parcels > 0 && !isLate());
    const deadline = now() + ALERTS_MS;
    await outlets.flush(() => now() > deadline);
    await outlets.close(deadline);
    const { parcels, spans } = drain.spool.depth();
    this.noteOutlets();
    await drain.settle(isLate);
    drain.close();
    if (parcels > 0)
      throw new LensError(
        `${drain.spool.path} still holds ${plural(spans, 'span')}. The next agent to start there delivers them.`,
      );
  }

  private spool(parcels: SealedParcel[]): void {
    try {
      this.isFull = !this.drain.add(parcels);
    } catch (error) {
      this.warn(messageOf(error));
      throw new Refusal(503, 'The spool cannot be written.');
    }
    if (this.isFull) throw new Refusal(503, 'The spool is full.');
    for (const { spans } of parcels) this.received.add(spans);
  }

  private noteOutlets(): void {
    const notes = this.outlets.notesOf(this.outlets.takeNews());
    if (notes.length > 0) this.drain.addCommit({ ...emptyCommit(), notes });
  }
}
