import { ignoring, typeOf } from '../model/arguments.ts';
import type { Measure } from '../model/batch.ts';
import { now } from '../model/clock.ts';
import { contextBelow, type TraceContext } from './carrier.ts';
import { tagsText } from './describe.ts';
import type { LiveSpan } from './live-span.ts';
import type { Recorder } from './recorder.ts';

/** An effect that a watcher has begun. The first call of either method ends it; neither throws. */
export interface Effect {
  end(attributes?: object): void;
  fail(error: unknown, attributes?: object): void;
}

/** A span that ends when it is told to: an effect, a request or a job. No method here throws. */
export class OpenSpan implements Effect {
  readonly recorder: Recorder;
  readonly span: LiveSpan;

  constructor(recorder: Recorder, span: LiveSpan) {
    this.recorder = recorder;
    this.span = span;
  }

  /** The call that began it has returned, and it goes on. */
  returned(): void {
    const { span } = this;
    if (!span.open) return;
    span.blockingMs = now() - span.start;
    this.recorder.running.suspend(span, undefined);
  }

  /** A number costs far less this way than as an attribute. */
  measure(measure: Measure, value: number): void {
    try {
      this.recorder.buffer.measure(this.span, measure, value);
    } catch (fault) {
      this.recorder.fault = fault;
    }
  }

  describe(attributes: object): void {
    const { recorder, span } = this;
    try {
      if (typeof attributes !== 'object' || Array.isArray(attributes))
        recorder.warn(
          ignoring("A watcher's effect", 'its attributes', `they are ${typeOf(attributes)}; expected an object`),
        );
      else recorder.buffer.note(span, `{"attributes":${tagsText(attributes, recorder.snapshotter)}}`);
    } catch (fault) {
      recorder.fault = fault;
    }
  }

  end(attributes?: object): void {
    const { recorder, span } = this;
    if (!span.open) return;
    try {
      const end = now();
      if (span.blockingMs === 0) span.blockingMs = end - span.start;
      else recorder.running.resume(span);
      if (attributes instanceof Error)
        recorder.warn(ignoring('effect.end', 'its error', 'to record a failure, call effect.fail(error)'));
      else if (attributes) this.describe(attributes);
      recorder.release(span, end);
    } catch (fault) {
      recorder.fault = fault;
    }
  }

  fail(error: unknown, attributes?: object): void {
    try {
      if (this.span.open) this.recorder.fail(this.span, error);
    } catch (fault) {
      this.recorder.fault = fault;
    }
    this.end(attributes);
  }

  /** Nobody should wait for it any longer: a response whose body the app may never read. */
  letGo(): void {
    this.recorder.running.letGo(this.span);
  }

  context(): TraceContext {
    return contextBelow(this.span);
  }
}
