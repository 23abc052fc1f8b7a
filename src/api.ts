import type { WrapOptions } from './buses/wrapped-buses.ts';
import type { Alert, AlertType, Channel } from './model/alert.ts';
import type { AnomalyType } from './model/anomaly.ts';
import type { SentSpan, SpanFilter } from './model/sent-span.ts';
import type { WatcherName } from './model/watcher-names.ts';
import type { TraceContext } from './recorder/carrier.ts';
import type { StandardSchema } from './recorder/declared-schemas.ts';
import type { Describe } from './recorder/describe.ts';
import type { Watcher } from './recorder/effect-tap.ts';
import type { Journal } from './recorder/journal.ts';
import type { ScheduleOptions, StepHandle, StepOptions } from './recorder/long-steps.ts';
import type { Metrics } from './recorder/metrics.ts';
import type { LongTraceOptions, TraceOptions } from './recorder/scopes.ts';

/** Milliseconds, or text such as `'1.5s'`. */
export type Duration = number | string;

export interface AlertOptions {
  channels: readonly (Channel | ((alert: Alert) => unknown))[];
  /** Default: every type but `slow`. */
  on?: readonly AlertType[] | undefined;
  /** For each type and subject. Default: 15. */
  cooldownMinutes?: number | undefined;
  /** Where the dashboard is, for links. */
  dashboardUrl?: string | undefined;
}

/** Options in code win over `EVENT_LENS_*` variables, which win over `event-lens.config.json`. */
export interface LensOptions {
  /** With `false`, buses are left untouched and nothing is recorded. Default: `true`. */
  enabled?: boolean | undefined;
  /** The name of this app, for stores that several apps share. */
  service?: string | undefined;
  /** Such as `production` or `ci`. */
  environment?: string | undefined;
  /** The version or commit that is running. */
  release?: string | undefined;
  /** A SQLite file, `memory`, or the URL of PostgreSQL, an agent or Redis. Default: `.event-lens/lens.db`. */
  store?: string | undefined;
  /** Where spans wait on their way to a store that is a URL: a folder, or `memory`. Default: `.event-lens/spool`. */
  spool?: string | undefined;
  /** Past this size of its spool, a process drops spans and counts them. Default: 512. */
  maxSpoolMb?: number | undefined;
  /** What the agent asks for. */
  agentToken?: string | undefined;
  /** The events to record. `*` matches any run of characters. Default: `['*']`. */
  events?: readonly string[] | undefined;
  /** Events to leave out, even if `events` matches them. */
  ignore?: readonly string[] | undefined;
  /** The share of ordinary traces to keep, from 0 to 1. Counts stay exact. Default: 1. */
  sampleRate?: number | undefined;
  /** In place of `sampleRate`, for traces that begin with that kind of span. */
  sampleRates?: { [Kind in 'dispatch' | 'step' | 'request' | 'job' | 'schedule']?: number | undefined } | undefined;
  /** Keep a redacted snapshot of each payload. Default: `true`. */
  payloads?: boolean | undefined;
  /** Secret keys, and patterns of secrets inside text, to add to the built-in ones. */
  redact?: { keys?: readonly string[] | undefined; patterns?: readonly (RegExp | string)[] | undefined } | undefined;
  /** Returns the tags, entities and changes of a dispatch. */
  describe?: Describe | undefined;
  /** What to watch, by name or as a watcher. Default: `['default']`, which is HTTP and each driver that is installed. */
  watchers?: readonly (WatcherName | 'default' | Watcher)[] | undefined;
  /** Packages that the app loads and the lens cannot watch, such as `mongodb`. Checks fail on one that is not listed. */
  allowUnwatched?: readonly string[] | undefined;
  /** Keep the values that are bound to queries, redacted. Default: `false`. */
  captureBindings?: boolean | undefined;
  /** The hosts, or patterns, to which outgoing requests carry the trace's headers. Default: none. */
  propagateTo?: readonly string[] | undefined;
  /** Time budgets, by the name of a listener, event, step or statement, or by pattern. */
  sla?: Readonly<Record<string, Duration>> | undefined;
  /** A run without a budget that takes longer is slow. Default: 100. */
  slowMs?: Duration | undefined;
  /** More dispatches of one event in one trace are a storm. Default: 50. */
  stormThreshold?: number | undefined;
  /** This many dispatches of one event by one run are an N+1. Default: 5. */
  nPlusOneThreshold?: number | undefined;
  /** A listener this many times slower than before has regressed. Default: 2. */
  regressionRatio?: number | undefined;
  /** A listener that has not run for this long is stale. Default: 30. */
  staleDays?: number | undefined;
  /** For each type of anomaly, the names to be silent about. */
  mute?: { [Type in AnomalyType]?: string | readonly string[] | undefined } | undefined;
  /** Schemas that payloads are held to instead of their learned shapes, by event name or pattern. */
  schemas?: Readonly<Record<string, StandardSchema>> | undefined;
  /** Traces older than this are removed. Default: 7. */
  retentionDays?: number | undefined;
  /** Counts and latencies older than this are removed. Default: 90. */
  rollupRetentionDays?: number | undefined;
  /** Past this size, the oldest traces are removed. Default: 1024. */
  maxStoreMb?: number | undefined;
  /** Record the file and line of each emit and query. Default: `false`. */
  captureCallSites?: boolean | undefined;
  /** Find listeners that change their payload. It takes a snapshot around each. Default: `false`. */
  detectMutations?: boolean | undefined;
  /** A listener that is still running after this long has hung. Default: 30 s. */
  hungMs?: Duration | undefined;
  /** Whom to tell, and of what. */
  alerts?: AlertOptions | undefined;
  /** Export spans as OTLP/HTTP JSON. With `true`, the `OTEL_*` variables say where. */
  otlp?:
    | boolean
    | { endpoint?: string | undefined; headers?: Readonly<Record<string, string>> | undefined }
    | undefined;
  /** Further places that spans go to: a JSON Lines file, or a module whose default export makes an `Output`. */
  outputs?:
    | readonly ({ type: 'jsonl'; path: string } | { type: 'module'; path: string; options?: unknown })[]
    | undefined;
  /** Let the dashboard and `event-lens replay` dispatch recorded events again in this app. Default: `false`. */
  allowReplay?: boolean | undefined;
  /** On SIGTERM or SIGINT, store everything and then let the signal take its course. Default: `false`. */
  closeOnSignal?: boolean | undefined;
  /** Gets the lens's own failures, which otherwise go to stderr. Never the app's errors. */
  onError?: ((error: Error) => void) | undefined;
}

/** Every method also works when taken off the object. */
export interface Lens extends Journal {
  /** Traces a bus in place, and returns it. */
  wrap<Bus extends object>(bus: Bus, options?: WrapOptions<Bus>): Bus;
  /** Restores a bus, and returns it. */
  unwrap<Bus extends object>(bus: Bus): Bus;
  /** As below. With `timeoutMs` or `signal`, the trace can time out and be cancelled as a long step can. */
  trace<T>(name: string, fn: (handle: StepHandle) => T, options: LongTraceOptions): T;
  /** Runs `fn` in a trace of its own, or in the one that `from` carries, and returns what it returns. */
  trace<T>(name: string, fn: () => T, options?: TraceOptions): T;
  /** Runs `fn` as a child of the current span, and returns what it returns. */
  step<T>(name: string, fn: () => T): T;
  /** The same for a long one, which can send a heartbeat, time out and be cancelled. */
  step<T>(name: string, fn: (handle: StepHandle) => T, options: StepOptions): T;
  /** Runs `fn` now, in a trace of its own, as one run of a schedule. Call it from the app's own scheduler. */
  schedule<T>(name: string, fn: (handle: StepHandle) => T, options?: ScheduleOptions): T;
  readonly metrics: Metrics;
  /** Calls `fn`, unrecorded, with each matching span that is kept, soon after it ends. Returns how to stop. */
  subscribe(filter: SpanFilter | string, fn: (span: SentSpan) => unknown): () => void;
  /** Tags the current span. Outside a trace it does nothing. */
  tag(tags: object): void;
  /** The id that finds the current trace; undefined outside one. */
  correlationId(): string | undefined;
  /** The current trace as plain strings, to pass as `from` in another process; empty outside one. */
  context(): TraceContext;
  /** Runs `fn` so that nothing it does, now or later, is recorded. */
  ignore<T>(fn: () => T): T;
  /** Records no new dispatch or step until `resume`. */
  pause(): void;
  resume(): void;
  /** Waits for every running listener and what it sets off. After `timeoutMs` (30 s) it rejects and names them. */
  settled(options?: { timeoutMs?: Duration | undefined }): Promise<void>;
  /** Stores everything that has finished so far. */
  flush(): Promise<void>;
  /** Flushes, unwraps every bus, and releases the thread and the store. */
  close(): Promise<void>;
}
