import { inMicrotask, now } from '../model/clock.ts';
import type { JsonObject } from '../model/json.ts';
import type { Place } from '../model/place.ts';
import { MAX_METRICS, type TimingMetric } from '../model/server-timing.ts';
import { type Lap, MAX_TRACE_AGE_MS } from '../model/span.ts';
import { withSecret } from '../payload/known-secrets.ts';
import type { Snapshotter } from '../payload/snapshot.ts';
import { innermost } from './context.ts';
import { isTooLate, type LiveSpan, queryTimes } from './live-span.ts';
import { putMark } from './marks.ts';
import type { Names } from './names.ts';
import type { Part } from './part.ts';
import type { Recorder } from './recorder.ts';
import { type QueryCount, type Scene, type Step, scenes } from './scene.ts';

interface TimingLens {
  recorder: Recorder;
  names: Names;
  payloads: boolean;
  watchesQueries(): boolean;
}

const lenses = new WeakMap<object, TimingLens>();
const checkpoints = new WeakMap<Part, TimingMetric[]>();
/** The synchronous code in hand, which learns when it was over. */
let stretch: { endedAt?: number } | undefined;

/** Lets `event-lens/timing` record in a lens's traces, from either build of the package. A lens of the app's own also lends its redaction rules and its `onError` to what is timed outside a trace. */
export function offerTiming(lens: TimingLens, isOfApp: boolean): void {
  lenses.set(lens.recorder, lens);
  scenes.finders.add(findScene);
  if (!isOfApp) return;
  scenes.snapshotter = lens.recorder.snapshotter;
  scenes.warn = lens.recorder.warn;
}

export function listCheckpoints(part: Part): readonly TimingMetric[] {
  const list: TimingMetric[] = [];
  checkpoints.set(part, list);
  return list;
}

function findScene(): Scene | undefined {
  const owner = innermost()?.owner;
  const lens = owner && lenses.get(owner);
  const span = lens?.recorder.isRecording() ? lens.recorder.current() : undefined;
  return lens && span && (span.open || !isTooLate(span, now())) ? new SpanScene(lens, span) : undefined;
}

class SpanScene implements Scene {
  readonly snapshotter: Snapshotter;
  private readonly lens: TimingLens;
  private readonly span: LiveSpan;

  constructor(lens: TimingLens, span: LiveSpan) {
    this.snapshotter = lens.recorder.snapshotter;
    this.lens = lens;
    this.span = span;
  }

  get warn(): Scene['warn'] {
    return this.lens.recorder.warn;
  }

  placeOf(place: Place): string {
    return this.lens.names.place(place);
  }

  checkpoint(name: string, lap: Lap, fields: unknown): void {
    const level = lap.slow ? 'warn' : 'info';
    putMark(this.lens.recorder, this.span, { type: 'checkpoint', level, message: name, lap, fields });
    const list = checkpoints.get(this.span.part);
    if (list && list.length < MAX_METRICS) list.push({ name, ms: lap.sinceLastMs });
  }

  step(name: string, attributes?: JsonObject): Step | undefined {
    const { recorder, names, payloads } = this.lens;
    const span = guarded(recorder, () => recorder.beginEffect(names.own('step', name), this.span));
    if (!span) return undefined;
    if (attributes) guarded(recorder, () => recorder.note(span, { attributes }));
    return {
      run: (fn, self, args) => recorder.run(span, fn, self, args, 'kept'),
      leaveOpen: () => leaveOpen(recorder, span, this.span),
      attach(key, json, hidden) {
        span.part.secrets = withSecret(span.part.secrets, hidden);
        if (payloads) guarded(recorder, () => recorder.note(span, { attributes: { [key]: JSON.parse(json) } }));
      },
    };
  }

  queries(): QueryCount | undefined {
    const { run, part } = this.span;
    const { recorder, watchesQueries } = this.lens;
    if (!run) return undefined;
    // With this, each query gets a span, and is counted as that ends.
    part.effectTimes ??= new Map();
    if (!queryTimes.has(run)) {
      const isRunning = (): boolean => run.open;
      const isWatched = (): boolean =>
        recorder.isRecording() && now() - part.start <= MAX_TRACE_AGE_MS && watchesQueries();
      const count: QueryCount = { count: 0, ms: 0, isRunning, isWatched };
      queryTimes.set(run, count);
    }
    return queryTimes.get(run) as QueryCount;
  }

  ignore<T>(fn: () => T): T {
    return this.lens.recorder.ignore(fn);
  }
}

/** No call marks the end of a task's synchronous part: that is when its parent returned, or else the next microtask. */
function leaveOpen(recorder: Recorder, span: LiveSpan, parent: LiveSpan): () => void {
  recorder.running.letGo(span);
  const begunIn = currentStretch();
  return () =>
    guarded(recorder, () => {
      const end = now();
      const returnedAt = parent.start + parent.blockingMs;
      span.blockingMs = (returnedAt > span.start ? returnedAt : (begunIn.endedAt ?? end)) - span.start;
      recorder.release(span, end);
    });
}

function currentStretch(): { endedAt?: number } {
  if (stretch) return stretch;
  const begun: { endedAt?: number } = {};
  inMicrotask(() => {
    begun.endedAt = now();
    stretch = undefined;
  });
  stretch = begun;
  return begun;
}

function guarded<T>(recorder: Recorder, record: () => T): T | undefined {
  try {
    return recorder.closed ? undefined : record();
  } catch (fault) {
    recorder.fault = fault;
    return undefined;
  }
}
