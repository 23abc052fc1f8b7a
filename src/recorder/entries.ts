import { now } from '../model/clock.ts';
import type { JsonObject } from '../model/json.ts';
import { messageOf } from '../model/lens-error.ts';
import type { TimingMetric } from '../model/server-timing.ts';
import type { SpanKind } from '../model/span.ts';
import { jsonWithoutSecrets } from '../payload/known-secrets.ts';
import { NO_PAYLOAD } from './buffer.ts';
import { inherit } from './carrier.ts';
import { type AppFunction, type Context, enter } from './context.ts';
import { snapshotTags } from './describe.ts';
import { LiveLabel, type LiveSpan, Veil } from './live-span.ts';
import type { Names } from './names.ts';
import { OpenSpan } from './open-span.ts';
import type { Recorder } from './recorder.ts';
import { listCheckpoints } from './timing-tap.ts';

export interface EntryOptions {
  correlationId?: unknown;
  from?: object | null | undefined;
  tags?: object | undefined;
  /** Tags that go on with the trace, as baggage. */
  travelling?: [name: string, value: string][];
  sampleRate?: number | undefined;
  /** What all its runs share. */
  attributes?: JsonObject;
}

/** A request or job: the root of its part, which the app's code runs inside. */
export class Entry extends OpenSpan {
  private readonly entries: Entries;

  constructor(entries: Entries, span: LiveSpan) {
    super(entries.recorder, span);
    this.entries = entries;
  }

  get correlationId(): string {
    return this.span.part.correlationId;
  }

  get elapsedMs(): number {
    return now() - this.span.start;
  }

  /** The first call is its synchronous part. */
  run(fn: AppFunction, self: unknown, args: unknown[]): unknown {
    try {
      return this.entries.runIn(this.span, fn, self, args);
    } finally {
      if (this.span.blockingMs === 0) this.returned();
    }
  }

  /** A router knows the route only after the request has begun. */
  rename(name: string): void {
    this.entries.rename(this.span, name);
  }

  tag(tags: Record<string, unknown>): void {
    this.entries.tag(this.span, tags);
  }

  /** From now on, adds up the time that each kind of effect in its trace takes. */
  timeEffects(): ReadonlyMap<string, { count: number; ms: number }> {
    this.span.part.effectTimes ??= new Map();
    return this.span.part.effectTimes;
  }

  /** From now on, lists the checkpoints in its trace. */
  listCheckpoints(): readonly TimingMetric[] {
    return listCheckpoints(this.span.part);
  }
}

/** Where traces begin, for one lens. No method here throws. */
export class Entries {
  readonly recorder: Recorder;
  private readonly names: Names;

  constructor(recorder: Recorder, names: Names) {
    this.recorder = recorder;
    this.names = names;
  }

  /** Whatever context it is called in: a socket or a worker's loop keeps the one that it was made in. */
  begin(kind: SpanKind, name: string, options: EntryOptions): Entry | undefined {
    const span = this.recorder.paused || this.recorder.closed ? undefined : this.beginSpan(kind, name, options);
    return span && new Entry(this, span);
  }

  beginSpan(
    kind: SpanKind,
    name: string,
    { correlationId, from, tags, travelling = [], sampleRate, attributes }: EntryOptions,
  ): LiveSpan | undefined {
    const { recorder } = this;
    try {
      const inherited = inherit(from, correlationId, travelling, recorder.snapshotter.redactor);
      const label = this.names.own(kind, name);
      const span = recorder.beginTrace(
        attributes ? new LiveLabel({ ...label.label, attributes }) : label,
        NO_PAYLOAD,
        inherited.origin,
      );
      const { part } = span;
      part.carried = inherited.carried;
      part.isRequest = kind === 'request';
      if (!recorder.keepsAll)
        part.sampled = inherited.sampled ?? (sampleRate === undefined ? part.sampled : part.drawn < sampleRate);
      if (Object.keys(inherited.tags).length > 0) this.tag(span, inherited.tags);
      if (tags) this.tag(span, tags);
      return span;
    } catch (fault) {
      recorder.fault = fault;
      return undefined;
    }
  }

  /** Without a span, nothing that `fn` does is recorded. */
  runIn(span: LiveSpan | undefined, fn: AppFunction, self: unknown, args: unknown[]): unknown {
    const context: Context = span ?? new Veil(this.recorder, undefined, true);
    return this.recorder.closed ? Reflect.apply(fn, self, args) : enter(context, fn, self, args);
  }

  rename(span: LiveSpan, name: string): void {
    try {
      if (span.open) span.label = this.names.own(span.label.label.kind, name);
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  tag(span: LiveSpan, tags: unknown): void {
    try {
      this.recorder.note(span, {
        tags: jsonWithoutSecrets(snapshotTags(tags, this.recorder.snapshotter), span.part.secrets) as JsonObject,
      });
    } catch (error) {
      this.recorder.warn(`Tags were left out: ${messageOf(error)}`, error);
    }
  }
}

/** How `event-lens/http` and `event-lens/nest` reach into a lens, which may come from the package's other build. */
export const ENTRIES = Symbol.for('event-lens.entries');

/** Undefined for a disabled lens. */
export function entriesOf(lens: unknown, call: string): Entries | undefined {
  if (typeof (lens as { wrap?: unknown } | undefined)?.wrap !== 'function') {
    throw new TypeError(`${call}: the first argument must be a lens, from createLens()`);
  }
  return (lens as { [ENTRIES]?: Entries })[ENTRIES];
}
