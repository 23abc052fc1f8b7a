import { extraArgument, ignoring, typeOf, type Warn, warnOfUnknownOptions } from '../model/arguments.ts';
import { quote } from '../model/lens-error.ts';
import { NO_PAYLOAD } from './buffer.ts';
import { contextBelow, type TraceContext } from './carrier.ts';
import type { Entries, EntryOptions } from './entries.ts';
import { idOf } from './id-of.ts';
import type { LiveSpan } from './live-span.ts';
import {
  rulesOf,
  runCancellable,
  type ScheduleOptions,
  STEP_CHECKS,
  type StepHandle,
  type StepOptions,
  usableOptions,
} from './long-steps.ts';
import type { Names } from './names.ts';
import { readFrom } from './read-from.ts';
import type { Recorder } from './recorder.ts';

export interface TraceOptions extends StepOptions {
  /** An id of the app's own to find the trace by. Several traces may share one. */
  correlationId?: string | undefined;
  tags?: object | undefined;
  /** The trace to continue: what `lens.context()` returned elsewhere, a message's headers, or a `traceparent`. */
  from?: object | string | null | undefined;
}

/** With either of these options, the function of a trace gets a `StepHandle`. */
export type LongTraceOptions = TraceOptions &
  ({ timeoutMs: StepOptions['timeoutMs'] } | { signal: StepOptions['signal'] });

const TRACE_OPTIONS: (keyof TraceOptions)[] = ['correlationId', 'tags', 'from', 'timeoutMs', 'signal'];

/** The spans that an app opens by hand, and what it can ask about the current one. */
export class Scopes {
  private readonly recorder: Recorder;
  private readonly names: Names;
  private readonly entries: Entries;

  constructor(entries: Entries, names: Names) {
    this.recorder = entries.recorder;
    this.names = names;
    this.entries = entries;
  }

  trace<T>(name: string, fn: (handle: StepHandle) => T, options: TraceOptions | undefined, extra: unknown): T {
    const { recorder } = this;
    if (extra !== undefined) recorder.warn(extraArgument('lens.trace', 4));
    const span = recorder.isRecording()
      ? this.entries.beginSpan('step', this.nameIn('lens.trace', name), this.entryOptionsIn(options))
      : undefined;
    const limits = stepOptionsIn(options, recorder.warn);
    return limits ? runCancellable(recorder, span, fn, limits) : (recorder.run(span, fn, undefined, [], 'kept') as T);
  }

  step<T>(name: string, fn: (handle: StepHandle) => T, options: StepOptions | undefined, extra: unknown): T {
    if (extra !== undefined) this.recorder.warn(extraArgument('lens.step', 4));
    let span: LiveSpan | undefined;
    try {
      if (this.recorder.isRecording())
        span = this.recorder.begin(this.names.own('step', this.nameIn('lens.step', name)), NO_PAYLOAD);
    } catch (fault) {
      this.recorder.fault = fault;
    }
    return options
      ? runCancellable(this.recorder, span, fn, usableOptions('lens.step', options, this.recorder.warn))
      : (this.recorder.run(span, fn, undefined, [], 'kept') as T);
  }

  schedule<T>(given: string, fn: (handle: StepHandle) => T, all: ScheduleOptions | undefined): T {
    const { warn } = this.recorder;
    const [name, options] = [this.nameIn('lens.schedule', given), usableOptions('lens.schedule', all, warn)];
    const span = this.recorder.isRecording()
      ? this.entries.beginSpan('schedule', name, { attributes: rulesOf(name, options, warn) })
      : undefined;
    return runCancellable(this.recorder, span, fn, options);
  }

  tag(tags: object): void {
    const span = this.recorder.isRecording() ? this.recorder.current() : undefined;
    if (span) this.entries.tag(span, tags);
  }

  correlationId(): string | undefined {
    return this.recorder.current()?.part.correlationId;
  }

  context(): TraceContext {
    const span = this.recorder.current();
    return span ? contextBelow(span) : {};
  }

  /** A name often comes from the app's data, such as a job that has none, and the work must still run. */
  private nameIn(call: string, name: unknown): string {
    if (typeof name === 'string') return name;
    if (typeof name === 'number' || typeof name === 'symbol') return String(name);
    this.recorder.warn(ignoring(call, 'the name', `it is ${typeOf(name)}; expected a string`));
    return '(unnamed)';
  }

  private entryOptionsIn(options: TraceOptions | undefined): EntryOptions {
    const { warn } = this.recorder;
    if (options === undefined || !warnOfUnknownOptions('lens.trace', options, TRACE_OPTIONS, warn)) return {};
    const { correlationId: given, tags, from } = options;
    const correlationId = idOf(given, []);
    if (given && correlationId === undefined)
      warn(ignoring('lens.trace', 'correlationId', `it is ${typeOf(given)}; expected text or a number`));
    return { correlationId, tags, from: readFrom(from, warn) };
  }
}

/**
 * The valid `timeoutMs` and `signal` among the options of `lens.trace`. Undefined only if it has neither key: a function
 * that expects a handle must get one also when a value is undefined or wrong.
 */
export function stepOptionsIn(options: TraceOptions | undefined, warn: Warn | undefined): StepOptions | undefined {
  if (typeof options !== 'object' || options === null || !('timeoutMs' in options || 'signal' in options))
    return undefined;
  const valid = <Key extends keyof StepOptions>(key: Key): StepOptions[Key] => {
    const value = (options as StepOptions)[key];
    const [isValid, expected] = STEP_CHECKS[key];
    if (value === undefined || isValid(value)) return value;
    if (value !== null) warn?.(ignoring('lens.trace', key, `expected ${expected}`));
    return undefined;
  };
  return { timeoutMs: valid('timeoutMs'), signal: valid('signal') };
}

export function checkFunction<F>(call: string, fn: F): F {
  if (typeof fn !== 'function') throw new TypeError(`lens.${call}: fn is ${quote(fn)}; expected a function`);
  return fn;
}
