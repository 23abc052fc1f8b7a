import { now, toEpochMs } from '../model/clock.ts';
import type { LooseMark } from '../model/mark.ts';
import { errorHeading } from '../model/reflect.ts';
import type { Mark } from '../model/span.ts';
import { messageWithoutValues } from '../payload/driver-errors.ts';
import { jsonWithoutSecrets, withoutSecrets } from '../payload/known-secrets.ts';
import { isTooLate, type LiveSpan } from './live-span.ts';
import type { Recorder } from './recorder.ts';

/** Its text and fields are not yet redacted. */
export interface NewMark extends Pick<Mark, 'type' | 'level' | 'message' | 'lap'>, Pick<LooseMark, 'error'> {
  fields?: unknown;
  actor?: string | undefined;
}

const MAX_MESSAGE = 2000;
const MAX_ON_SPAN = 100;

/**
 * Records a mark, on a span if there is one. An audit entry or an error also goes by itself, so that neither sampling
 * nor a trace's limits can lose it; the rest share their trace's fate. It does not throw.
 */
export function putMark(
  recorder: Recorder,
  around: LiveSpan | undefined,
  { type, level, message, fields, actor, lap, error }: NewMark,
): void {
  try {
    const { snapshotter, buffer } = recorder;
    const { redactor } = snapshotter;
    const at = now();
    const secrets = around?.part.secrets;
    const isName = type === 'audit' || type === 'checkpoint';
    const mark: Omit<Mark, 'offsetMs'> = {
      type,
      level: redactor.text(level, 20),
      message: redactor.text(type === 'heartbeat' ? message : withoutSecrets(message, secrets), MAX_MESSAGE, isName),
    };
    if (fields !== undefined) mark.fields = jsonWithoutSecrets(snapshotter.toJson(fields), secrets);
    if (actor !== undefined) mark.actor = redactor.text(actor, 200);
    if (lap) mark.lap = lap;
    // A span that still runs takes marks however old its trace is.
    const span = around && (around.open || !isTooLate(around, at)) ? around : undefined;
    const fits = span !== undefined && ++span.marks <= MAX_ON_SPAN && buffer.takesNotes(span);
    const offsetMs = span ? at - span.part.start : 0;
    if (fits) recorder.note(span, { marks: [{ ...mark, offsetMs }] });
    else if (span?.marks === MAX_ON_SPAN + 1)
      recorder.note(span, {
        marks: [{ type: 'log', level: 'info', message: `[cut: over ${MAX_ON_SPAN} marks]`, offsetMs }],
      });
    if (type === 'heartbeat' || type === 'checkpoint' || (fits && type === 'log')) return;
    const json = JSON.stringify({
      ...mark,
      atMs: toEpochMs(at),
      ...span?.part.referenceTo(span.seq),
      error,
    } satisfies LooseMark);
    buffer.addMark(span?.part.hide?.(json) ?? json, type !== 'log');
  } catch (fault) {
    recorder.fault = fault;
  }
}

/** An error as a part of a log line. */
export function headingOf(error: Error): string {
  const { name, message } = errorHeading(error);
  return `${name}: ${messageWithoutValues(error, message) ?? message}`;
}
