import { checkArguments } from '../model/arguments.ts';
import { quote } from '../model/lens-error.ts';
import { NO_PAYLOAD } from './buffer.ts';
import { contextBelow, type TraceContext } from './carrier.ts';
import type { Entries } from './entries.ts';
import type { LiveSpan } from './live-span.ts';
import {
  rulesOf,
  runCancellable,
  type ScheduleOptions,
  STEP_CHECKS,
  type StepHandle,
  type StepOptions,
} from './long-steps.ts';
import type { Names } from './names.ts';
import type { Recorder } from './recorder.ts';

export interface TraceOptions {
  /** An id of the app's own to find the trace by. Several traces may share one. */
  correlationId?: string | undefined;
  tags?: object | undefined;
  /** What `lens.context()` returned elsewhere: the trace to continue. Ignored if it holds no valid context. */
  from?: object | null | undefined;
}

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

  trace<T>(name: string, fn: () => T, options: TraceOptions | undefined): T {
    const { correlationId, tags, from } = options ?? {};
    const span = this.recorder.isRecording()
      ? this.entries.beginSpan('step', name, { correlationId, tags, from })
      : undefined;
    return this.recorder.run(span, fn, undefined, [], 'kept') as T;
  }

  step<T>(name: string, fn: (handle: StepHandle) => T, options: StepOptions | undefined): T {
    let span: LiveSpan | undefined;
    try {
      if (this.recorder.isRecording()) span = this.recorder.begin(this.names.own('step', name), NO_PAYLOAD);
    } catch (fault) {
      this.recorder.fault = fault;
    }
    return options
      ? runCancellable(this.recorder, span, fn, options)
      : (this.recorder.run(span, fn, undefined, [], 'kept') as T);
  }

  schedule<T>(name: string, fn: (handle: StepHandle) => T, options: ScheduleOptions): T {
    const rules = rulesOf(options);
    const span = this.recorder.isRecording()
      ? this.entries.beginSpan('schedule', name, { attributes: rules })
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
}

/** Returns `fn`, or throws if the arguments of `lens.trace` or `lens.step` are wrong. */
export function checkScope<F>(call: string, name: unknown, fn: F): F {
  if (typeof name !== 'string')
    throw new TypeError(`lens.${call}(name, fn): name is ${quote(name)}; expected a string`);
  return checkFunction(`${call}(name, fn)`, fn);
}

export function checkStepOptions(options: StepOptions | undefined): StepOptions | undefined {
  if (options !== undefined) checkArguments('lens.step', options, STEP_CHECKS);
  return options;
}

export function checkFunction<F>(call: string, fn: F): F {
  if (typeof fn !== 'function') throw new TypeError(`lens.${call}: fn is ${quote(fn)}; expected a function`);
  return fn;
}
