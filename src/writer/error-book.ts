import { type Fingerprint, fingerprintOf } from '../detectors/error-group.ts';
import type { DocumentChange } from '../model/documents.ts';
import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import { type ErrorGroup, type Occurrence, SEVERITIES, type Severity } from '../model/mark.ts';
import type { SpanError } from '../model/span.ts';
import type { Incident } from './alerter.ts';
import type { WriterSettings } from './settings.ts';

/** What one group has gained since the last write. */
interface Gain extends Fingerprint {
  error: SpanError;
  severity: Severity;
  count: number;
  firstMs: number;
  hours: Map<number, number>;
  /** Oldest first. */
  occurrences: Occurrence[];
}

const MAX_GROUPS = 1000;
const MAX_OCCURRENCES = 10;
const MAX_SOURCES = 5;
const HOURS = 7 * 24;
const OTHER: Fingerprint = {
  id: 'other',
  pattern: `(errors past the ${MAX_GROUPS} groups that one process makes)`,
  frame: undefined,
};

/** Gathers errors into their groups. */
export class ErrorBook {
  private readonly settings: WriterSettings;
  private readonly ids = new Set<string>();
  private readonly gains = new Map<string, Gain>();
  /** An app that fails at all may fail the same way thousands of times a second. */
  private latest: { text: string; fingerprint: Fingerprint } | undefined;
  /** The groups that the latest write has opened or reopened. */
  private readonly opened = new Map<string, Incident>();

  constructor(settings: WriterSettings) {
    this.settings = settings;
  }

  /** One that `isRepeat` has been counted, and can only make its group more severe. */
  add(error: SpanError, severity: Severity, occurrence: Omit<Occurrence, 'message'>, isRepeat = false): void {
    const fingerprint = this.fingerprintOf(error, occurrence.where);
    const { atMs } = occurrence;
    const gain = this.gains.get(fingerprint.id) ?? {
      ...fingerprint,
      error,
      severity,
      count: 0,
      firstMs: atMs,
      hours: new Map(),
      occurrences: [] as Occurrence[],
    };
    this.gains.set(gain.id, Object.assign(gain, { error, severity: worse(gain.severity, severity) }));
    if (isRepeat) return;
    const hour = Math.floor(atMs / HOUR_MS);
    gain.count++;
    gain.hours.set(hour, (gain.hours.get(hour) ?? 0) + 1);
    if (gain.occurrences.push({ ...occurrence, message: error.message.slice(0, 300).toWellFormed() }) > MAX_OCCURRENCES)
      gain.occurrences.shift();
  }

  takeChanges(): DocumentChange<'errors'>[] {
    const gains = [...this.gains.values()];
    const { source, rollupRetentionDays } = this.settings;
    this.gains.clear();
    return gains.map((gain) => ({
      collection: 'errors',
      key: [source.service, gain.id],
      expiresMs: gain.firstMs + rollupRetentionDays * DAY_MS,
      change: (stored) => this.merge(Array.isArray(stored?.occurrences) ? stored : undefined, gain),
    }));
  }

  /** Call once those changes have been written, or have failed to be. */
  takeOpened(): Incident[] {
    const opened = [...this.opened.values()];
    this.opened.clear();
    return opened;
  }

  private fingerprintOf(error: SpanError, where: string): Fingerprint {
    const text = `${error.name}${error.message}${error.stack}${where}`;
    if (this.latest?.text !== text) {
      const own = fingerprintOf(error, this.settings.root, this.settings.source.service, where);
      if (this.ids.size < MAX_GROUPS) this.ids.add(own.id);
      this.latest = { text, fingerprint: this.ids.has(own.id) ? own : OTHER };
    }
    return this.latest.fingerprint;
  }

  private merge(stored: ErrorGroup | undefined, gain: Gain): ErrorGroup | undefined {
    const { id, error, pattern, frame, count } = gain;
    const latest = gain.occurrences.at(-1);
    if (!latest) return stored && { ...stored, severity: worse(stored.severity, gain.severity) };
    const { environment, release } = this.settings.source;
    // What happened before someone resolved it, and was still on its way, does not reopen it.
    const reopens = stored?.status === 'resolved' && latest.atMs > (stored.resolvedMs ?? 0);
    const hours = new Map(stored?.hours);
    for (const [hour, times] of gain.hours) hours.set(hour, (hours.get(hour) ?? 0) + times);
    const withLatest = (own: string, others: string[] = []): string[] =>
      [...new Set([own, ...others])].filter(Boolean).slice(0, MAX_SOURCES);
    const message = `${reopens ? 'A resolved error is back. ' : ''}${error.name}: ${error.message}${frame ? `, at ${frame}` : ''}`;
    if (!stored || reopens)
      this.opened.set(id, {
        type: 'new-error',
        subject: `${error.name}: ${pattern}`,
        // That a fix has not worked is news, however recent the last alert.
        key: `${id} ${stored?.resolvedMs ?? ''}`,
        message,
        count,
        traceId: latest.traceId,
        errorId: id,
      });
    else this.opened.delete(id);
    return {
      ...stored,
      ...{
        error,
        pattern,
        frame,
        count: (stored?.count ?? 0) + count,
        severity: worse(stored?.severity ?? gain.severity, gain.severity),
      },
      firstMs: Math.min(stored?.firstMs ?? gain.firstMs, gain.firstMs),
      lastMs: Math.max(stored?.lastMs ?? 0, latest.atMs),
      status: reopens ? 'open' : (stored?.status ?? 'open'),
      ...(reopens && { reopenedMs: latest.atMs }),
      environments: withLatest(environment, stored?.environments),
      releases: withLatest(release, stored?.releases),
      occurrences: [...gain.occurrences.toReversed(), ...(stored?.occurrences ?? [])].slice(0, MAX_OCCURRENCES),
      hours: [...hours].filter(([hour]) => hour > latest.atMs / HOUR_MS - HOURS),
    };
  }
}

function worse(a: Severity, b: Severity): Severity {
  return SEVERITIES.indexOf(a) >= SEVERITIES.indexOf(b) ? a : b;
}
