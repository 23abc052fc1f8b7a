import { parseTraceParent } from '../model/ids.ts';

interface IdSource {
  correlationId(): string | undefined;
  context(): Record<string, string>;
}

/** The ids of the current span; none outside a trace. */
export interface LogIds {
  correlationId?: string;
  traceId?: string;
  spanId?: string;
}

/** For pino's `mixin` option: puts the ids on each line. */
export function pinoMixin(lens: IdSource): () => LogIds {
  return () => {
    const parent = parseTraceParent(lens.context().traceparent);
    return parent
      ? { correlationId: lens.correlationId() ?? parent.traceId, traceId: parent.traceId, spanId: parent.spanId }
      : {};
  };
}

/** A winston format that puts the ids on each line. Give it to the logger, before the format that prints. */
export function winstonFormat(lens: IdSource): { transform<Info extends object>(info: Info): Info } {
  const idsNow = pinoMixin(lens);
  // winston passes on the caller's own object where it was given one, which must not keep these ids for its next use.
  return {
    transform: (info) =>
      Object.assign(Object.create(Object.getPrototypeOf(info), Object.getOwnPropertyDescriptors(info)), idsNow()),
  };
}
