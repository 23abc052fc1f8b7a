import { formatTraceParent, parseTraceParent } from '../model/ids.ts';
import { messageOf, quote } from '../model/lens-error.ts';
import type { Origin } from '../model/segment.ts';
import { NO_PAYLOAD } from './buffer.ts';
import { snapshotTags } from './describe.ts';
import type { LiveSpan } from './live-span.ts';
import type { Names } from './names.ts';
import type { Recorder } from './recorder.ts';

/** A trace's identity as plain strings, fit for a job or a message. */
export type TraceContext = Record<string, string>;

export interface TraceOptions {
  /** An id of the app's own to find the trace by. Several traces may share one. */
  correlationId?: string | undefined;
  tags?: Record<string, unknown> | undefined;
  /** What `lens.context()` returned elsewhere: the trace to continue. Ignored if it holds no valid context. */
  from?: Readonly<Record<string, unknown>> | null | undefined;
}

const MAX_CORRELATION_ID = 200;
const CORRELATION_KEY = 'correlation-id';

/** The spans that an app opens by hand, and what it can ask about the current one. */
export class Scopes {
  private readonly recorder: Recorder;
  private readonly names: Names;

  constructor(recorder: Recorder, names: Names) {
    this.recorder = recorder;
    this.names = names;
  }

  trace<T>(name: string, fn: () => T, options: TraceOptions | undefined): T {
    let span: LiveSpan | undefined;
    try {
      if (this.recorder.isRecording()) span = this.beginTrace(name, options ?? {});
    } catch (fault) {
      this.recorder.fault = fault;
    }
    return this.recorder.run(span, fn, undefined, [], 'kept') as T;
  }

  step<T>(name: string, fn: () => T): T {
    let span: LiveSpan | undefined;
    try {
      if (this.recorder.isRecording()) span = this.recorder.begin(this.names.step(name), NO_PAYLOAD);
    } catch (fault) {
      this.recorder.fault = fault;
    }
    return this.recorder.run(span, fn, undefined, [], 'kept') as T;
  }

  tag(tags: Record<string, unknown>): void {
    const span = this.recorder.isRecording() ? this.recorder.current() : undefined;
    if (span) this.tagSpan(span, tags);
  }

  correlationId(): string | undefined {
    const part = this.recorder.current()?.part;
    return part && (part.origin?.correlationId ?? part.traceId);
  }

  context(): TraceContext {
    const span = this.recorder.current();
    if (!span) return {};
    const { part } = span;
    const context: TraceContext = {
      traceparent: formatTraceParent({ ...part.referenceTo(span.seq), sampled: part.sampled }),
    };
    if (part.origin?.correlationId) context[CORRELATION_KEY] = part.origin.correlationId;
    return context;
  }

  private beginTrace(name: string, { correlationId, tags, from }: TraceOptions): LiveSpan {
    const parent = parseTraceParent(textOf(from?.traceparent));
    const id = textOf(correlationId) ?? textOf(from?.[CORRELATION_KEY]);
    const origin: Origin = {};
    if (id) origin.correlationId = this.recorder.snapshotter.redactor.text(id, MAX_CORRELATION_ID).toWellFormed();
    if (parent) origin.parent = { traceId: parent.traceId, spanId: parent.spanId };
    const span = this.recorder.beginTrace(this.names.step(name), NO_PAYLOAD, id || parent ? origin : undefined);
    // The sender has decided for the whole trace.
    if (parent) span.part.sampled = parent.sampled;
    if (tags) this.tagSpan(span, tags);
    return span;
  }

  private tagSpan(span: LiveSpan, tags: unknown): void {
    try {
      this.recorder.note(span, { tags: snapshotTags(tags, this.recorder.snapshotter) });
    } catch (error) {
      this.recorder.warn(`Tags were left out: ${messageOf(error)}`, error);
    }
  }
}

/** Ids arrive as numbers from databases, and as Buffers in message headers. */
function textOf(value: unknown): string | undefined {
  const isText = ['string', 'number', 'bigint'].includes(typeof value) || Buffer.isBuffer(value);
  return (isText && String(value)) || undefined;
}

/** Returns `fn`, or throws if the arguments of `lens.trace` or `lens.step` are wrong. */
export function checkScope<F>(call: string, name: unknown, fn: F): F {
  if (typeof name !== 'string')
    throw new TypeError(`lens.${call}(name, fn): name is ${quote(name)}; expected a string`);
  return checkFunction(`${call}(name, fn)`, fn);
}

export function checkFunction<F>(call: string, fn: F): F {
  if (typeof fn !== 'function') throw new TypeError(`lens.${call}: fn is ${quote(fn)}; expected a function`);
  return fn;
}
