import { types } from 'node:util';
import { ignoring, type Warn } from '../model/arguments.ts';
import { quote } from '../model/lens-error.ts';
import { LOG_LEVELS, type LogLevel, SEVERITIES, type Severity } from '../model/mark.ts';
import { dataOf, findProperty } from '../model/reflect.ts';
import { textOf } from './carrier.ts';
import { onUncaught } from './exit.ts';
import { idOf, USER_KEYS } from './id-of.ts';
import { putMark } from './marks.ts';
import type { Recorder } from './recorder.ts';

export interface Journal {
  /** Records a log line, on the current span if there is one. */
  log(level: LogLevel, message: string, fields?: unknown): void;
  /** Records who did what. Sampling never leaves it out. `actor` is an id or a name, or an object with an `id`. */
  audit(action: string, actor?: unknown, context?: unknown): void;
  /**
   * Adds an error that the app has handled to the error groups. `context.severity` may be `info`, `warning`, `error`
   * (the default), `critical` or `fatal`.
   */
  error(error: unknown, context?: unknown): void;
}

/** Without a recorder it only checks its arguments. */
export function createJournal(recorder: Recorder | undefined): Journal {
  return {
    log(level, message, fields) {
      if (!LOG_LEVELS.includes(level))
        throw new TypeError(`lens.log: level is ${quote(level)}; expected one of ${LOG_LEVELS.join(', ')}`);
      if (recorder?.isRecording())
        putMark(recorder, recorder.current(), { type: 'log', level, message: textIn(recorder, message), fields });
    },
    audit(action, actor, context) {
      if (typeof action !== 'string' || action === '')
        throw new TypeError(`lens.audit: action is ${quote(action)}; expected a name such as "order.refunded"`);
      if (!recorder?.isRecording()) return;
      const id = isReadable(actor) ? (idOf(actor, USER_KEYS, dataOf) ?? actor) : (actor ?? undefined);
      const who = id === undefined ? undefined : (textOf(id) ?? textIn(recorder, id));
      putMark(recorder, recorder.current(), {
        type: 'audit',
        level: 'info',
        message: action,
        fields: context,
        actor: who,
      });
    },
    error(error, context) {
      if (!recorder?.isRecording()) return;
      const isNew = recorder.failures.count(error, recorder.current()?.part.key ?? 0);
      putError(recorder, error, severityIn(context, recorder.warn), !isNew, context);
    },
  };
}

/** Uncaught errors are only looked at: they go on to end the process, or to the app's handler. Returns how to stop. */
export function watchUncaught(recorder: Recorder): () => void {
  return onUncaught((error) => {
    if (!recorder.paused) putError(recorder, error, 'fatal', !recorder.failures.count(error), undefined, true);
  });
}

/** The context may also be a severity by itself. Any other text is only context. */
function severityIn(context: unknown, warn: Warn): Severity {
  const property = isReadable(context) ? findProperty(context, 'severity') : undefined;
  const given: unknown = property ? property.value : context;
  const severity = SEVERITIES.find((one) => one === given);
  if (!severity && property && (property.get || (given !== undefined && given !== null))) {
    const expected = `expected one of ${SEVERITIES.join(', ')}${property.get ? ', and not a getter' : ''}`;
    warn(ignoring('lens.error', 'severity', `${expected}. The error is recorded as "error".`));
  }
  return severity ?? 'error';
}

function putError(
  recorder: Recorder,
  error: unknown,
  severity: Severity,
  isRepeat: boolean,
  fields: unknown,
  isUncaught = false,
): void {
  try {
    const snapshot = recorder.failures.snapshot(error, recorder.current()?.part);
    const message = `${isUncaught ? 'Uncaught ' : ''}${snapshot.name}: ${snapshot.message}`;
    // The span that threw it has it already.
    const span = isRepeat && isUncaught ? undefined : recorder.current();
    putMark(recorder, span, {
      type: 'error',
      level: severity === 'warning' ? 'warn' : severity,
      message,
      fields,
      error: { snapshot, severity, isRepeat, isUncaught },
    });
  } catch (fault) {
    recorder.fault = fault;
  }
}

/** Any look at a proxy runs the app's code. */
function isReadable(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !types.isProxy(value);
}

function textIn(recorder: Recorder, value: unknown): string {
  return typeof value === 'string' ? value : recorder.snapshotter.toText(value);
}
