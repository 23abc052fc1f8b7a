import type { Fingerprint } from '../detectors/error-group.ts';
import type { Incident } from '../model/alert.ts';
import { HOUR_MS } from '../model/duration.ts';
import { type ErrorGroup, type Occurrence, SEVERITIES, type Severity } from '../model/mark.ts';
import type { Source } from '../model/segment.ts';
import type { SpanError } from '../model/span.ts';

/** What one group has gained in one process since its last write. */
export interface Gain extends Fingerprint, Pick<ErrorGroup, 'severity' | 'count' | 'firstMs' | 'hours'> {
  error: SpanError;
  source: Source;
  /** Oldest first. */
  occurrences: Occurrence[];
}

export const MAX_OCCURRENCES = 10;
const MAX_SOURCES = 5;
const HOURS = 7 * 24;

/** It tells of a group that this opens or reopens. */
export function mergeGain(
  found: ErrorGroup | undefined,
  gain: Gain,
  tell: (incident: Incident) => void,
): ErrorGroup | undefined {
  const stored = Array.isArray(found?.occurrences) ? found : undefined;
  const { id, error, pattern, frame, count, source, severity, firstMs, hours } = gain;
  const latest = gain.occurrences.at(-1);
  if (!latest) return stored && { ...stored, severity: worse(stored.severity, severity) };
  // What happened before someone resolved it, and was still on its way, does not reopen it.
  const reopens = stored?.status === 'resolved' && latest.atMs > (stored.resolvedMs ?? 0);
  if (!stored || reopens)
    tell({
      type: 'new-error',
      subject: `${error.name}: ${pattern}`,
      // That a fix has not worked is news, however recent the last alert.
      key: `${id} ${stored?.resolvedMs ?? ''}`,
      message: `${reopens ? 'A resolved error is back. ' : ''}${error.name}: ${error.message}${frame ? `, at ${frame}` : ''}`,
      severity,
      count,
      traceId: latest.traceId,
      errorId: id,
      source,
    });
  const gained: ErrorGroup = {
    ...{ error, pattern, frame, count, severity, firstMs, hours },
    lastMs: latest.atMs,
    status: 'open',
    environments: [source.environment],
    releases: [source.release],
    occurrences: gain.occurrences.toReversed(),
  };
  return { ...addGroups(stored, gained), ...(reopens && { status: 'open', reopenedMs: latest.atMs }) };
}

/** Both as one, with the status of the first. */
export function addGroups(first: ErrorGroup | undefined, second: ErrorGroup): ErrorGroup {
  const both = first && first.lastMs > second.lastMs ? [first, second] : [second, ...(first ? [first] : [])];
  const [{ error, pattern, frame, lastMs }] = both as [ErrorGroup];
  const hours = new Map<number, number>();
  for (const [hour, times] of both.flatMap((one) => one.hours)) hours.set(hour, (hours.get(hour) ?? 0) + times);
  const latestOf = (list: 'environments' | 'releases'): string[] =>
    [...new Set(both.flatMap((one) => one[list]))].filter(Boolean).slice(0, MAX_SOURCES);
  return {
    ...(first ?? second),
    ...{ error, pattern, frame, lastMs },
    count: (first?.count ?? 0) + second.count,
    severity: worse(first?.severity ?? second.severity, second.severity),
    firstMs: Math.min(...both.map((one) => one.firstMs)),
    environments: latestOf('environments'),
    releases: latestOf('releases'),
    occurrences: both.flatMap((one) => one.occurrences).slice(0, MAX_OCCURRENCES),
    hours: [...hours].filter(([hour]) => hour > lastMs / HOUR_MS - HOURS).sort(([a], [b]) => a - b),
  };
}

export function worse(a: Severity, b: Severity): Severity {
  return SEVERITIES.indexOf(a) >= SEVERITIES.indexOf(b) ? a : b;
}
