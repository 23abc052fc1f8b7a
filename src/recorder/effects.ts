import { now } from '../model/clock.ts';
import type { JsonObject } from '../model/json.ts';
import { callSiteOf } from './call-site.ts';
import type { Clues } from './clues/clues.ts';
import { checkTransactions, isAnyTransactionOpen } from './clues/transactions.ts';
import type { AppFunction } from './context.ts';
import { definitionSiteOf } from './definition-site.ts';
import { snapshotTags } from './describe.ts';
import { isTooLate, LiveLabel, type LiveSpan } from './live-span.ts';
import type { Names } from './names.ts';
import { OpenSpan } from './open-span.ts';
import type { Recorder } from './recorder.ts';

interface KnownSite {
  /** Where its latest N+1 came from, and how many in a row have. */
  site: JsonObject | undefined;
  times: number;
  /** When the line is next looked up without an N+1. */
  dueAt: number;
}

/** What many effects have in common. A watcher keeps these, so that a name is redacted once and not on each call. */
export class EffectName {
  readonly kind: string;
  readonly name: string;
  readonly attributes: JsonObject | undefined;
  /** Its label in the lens that used it last, and for each listener the line that issues it. */
  user: Effects | undefined;
  label: LiveLabel | undefined;
  sites: WeakMap<LiveLabel, KnownSite> | undefined;

  constructor(kind: string, name: string, attributes?: JsonObject) {
    this.kind = kind;
    this.name = name;
    this.attributes = attributes;
  }
}

export interface EffectOptions {
  captureBindings: boolean;
  captureCallSites: boolean;
  nPlusOneThreshold: number;
  /** Whether an outgoing request to this host, with or without its port, carries the trace's headers. */
  propagatesTo(host: string): boolean;
}

const MAX_NAME = 1000;
/** After this many N+1s in a row from one line, later ones of that statement and listener are taken to be from there. */
const SETTLED_SITE = 100;
/** Each rollup spans a minute, and so gets a line. */
const SITE_EVERY_MS = 50_000;
const MAX_TALLIED = 1000;
/** An ORM puts many frames between the app and the driver. */
const DEEP_FRAMES = 50;

/** Records effects for one lens. */
export class Effects {
  readonly recorder: Recorder;
  readonly options: EffectOptions;
  private readonly names: Names;
  private readonly clues: Clues;

  constructor(clues: Clues, options: EffectOptions) {
    this.recorder = clues.recorder;
    this.names = clues.names;
    this.clues = clues;
    this.options = options;
  }

  /** `caller` is the function that the app called, for a query: see `findSite`. */
  begin(name: EffectName, parent: LiveSpan, caller?: AppFunction): OpenSpan | undefined {
    const { recorder } = this;
    try {
      const label = name.user === this ? (name.label as LiveLabel) : this.labelOf(name);
      const site = caller && parent.run ? this.findSite(name, label, parent.run, caller) : undefined;
      const span = recorder.beginEffect(label, parent);
      if (span && site) recorder.note(span, { attributes: site });
      if (span && isAnyTransactionOpen()) checkTransactions(span, this.clues);
      return span && new OpenSpan(recorder, span);
    } catch (fault) {
      recorder.fault = fault;
      return undefined;
    }
  }

  /**
   * The label under which `addQuery` can record a synchronous query once it has succeeded; undefined if it needs a span
   * of its own from the start, for its call site, its bindings or a Server-Timing header, or because it is late.
   */
  quickLabel(name: EffectName, parent: LiveSpan): LiveLabel | undefined {
    const { run } = parent;
    const label = name.user === this ? name.label : undefined;
    if (!label || !parent.open || !run || this.options.captureBindings || parent.part.effectTimes) return undefined;
    run.repeats ??= new Map();
    const count = (run.repeats.get(label) ?? 0) + 1;
    if (count === this.options.nPlusOneThreshold || this.wantsSite(name, run, count)) return undefined;
    if (count > 1 || run.repeats.size < MAX_TALLIED) run.repeats.set(label, count);
    return label;
  }

  addQuery(label: LiveLabel, parent: LiveSpan, start: number, rows: number, fingerprint: number): void {
    try {
      if (!isTooLate(parent, start)) this.recorder.buffer.addQuery(label, parent, start, now(), rows, fingerprint);
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  failQuery(label: LiveLabel, parent: LiveSpan, start: number, error: unknown): void {
    try {
      const span = this.recorder.beginEffect(label, parent, start);
      if (span) new OpenSpan(this.recorder, span).fail(error);
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  private labelOf(name: EffectName): LiveLabel {
    const { snapshotter } = this.recorder;
    const attributes = name.attributes && snapshotTags(name.attributes, snapshotter);
    name.label = new LiveLabel({ kind: name.kind, name: snapshotter.redactor.name(name.name, MAX_NAME), attributes });
    name.user = this;
    name.sites = undefined;
    return name.label;
  }

  private wantsSite(name: EffectName, run: LiveSpan, count: number): boolean {
    if (run.part.takesSites || this.options.captureCallSites) return true;
    return count === 1 && run.start >= (name.sites?.get(run.label)?.dueAt ?? 0);
  }

  /** A stack trace costs more than many a query, so one is taken once a minute, and as a run reaches an N+1. */
  private findSite(name: EffectName, label: LiveLabel, run: LiveSpan, caller: AppFunction): JsonObject | undefined {
    run.repeats ??= new Map();
    const count = (run.repeats.get(label) ?? 0) + 1;
    if (count > 1 || run.repeats.size < MAX_TALLIED) run.repeats.set(label, count);
    const isRepeated = count === this.options.nPlusOneThreshold;
    const isWanted = this.wantsSite(name, run, count);
    if (!isRepeated && !isWanted) return undefined;
    name.sites ??= new WeakMap();
    const known = name.sites.get(run.label) ?? { site: undefined, times: 0, dueAt: 0 };
    name.sites.set(run.label, known);
    if (!isWanted && known.times >= SETTLED_SITE) return known.site;
    known.dueAt = run.start + SITE_EVERY_MS;
    const place = callSiteOf(caller, DEEP_FRAMES, true);
    const found = place && { callSite: this.names.place(place) };
    if (!isRepeated) return found;
    // A lazy builder, such as Drizzle's, runs its query with no frame of the app's on the stack.
    const site = found ?? this.listenerSite(run.label, known.site);
    known.times = JSON.stringify(known.site) === JSON.stringify(site) ? known.times + 1 : 1;
    known.site = site;
    return site;
  }

  private listenerSite({ listener }: LiveLabel, earlier: JsonObject | undefined): JsonObject | undefined {
    if (earlier?.listenerSite) return earlier;
    const fn = listener?.deref();
    const place = typeof fn === 'function' ? definitionSiteOf(fn) : undefined;
    return place && { listenerSite: this.names.place(place) };
  }
}
