import { type Fingerprint, fingerprintOf } from '../detectors/error-group.ts';
import type { Note } from '../model/documents.ts';
import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import type { Occurrence, Severity } from '../model/mark.ts';
import type { SpanError } from '../model/span.ts';
import { type Gain, MAX_OCCURRENCES, worse } from './error-groups.ts';
import type { WriterSettings } from './settings.ts';

const MAX_GROUPS = 1000;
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

  constructor(settings: WriterSettings) {
    this.settings = settings;
  }

  /** One that `isRepeat` has been counted, and can only make its group more severe. */
  add(error: SpanError, severity: Severity, occurrence: Omit<Occurrence, 'message'>, isRepeat = false): void {
    const fingerprint = this.fingerprintOf(error, occurrence.where);
    const { atMs } = occurrence;
    const gain: Gain = this.gains.get(fingerprint.id) ?? {
      ...fingerprint,
      error,
      severity,
      count: 0,
      firstMs: atMs,
      source: this.settings.source,
      hours: [],
      occurrences: [],
    };
    this.gains.set(gain.id, Object.assign(gain, { error, severity: worse(gain.severity, severity) }));
    if (isRepeat) return;
    const hour = Math.floor(atMs / HOUR_MS);
    gain.count++;
    const counted = gain.hours.find(([one]) => one === hour);
    if (counted) counted[1]++;
    else gain.hours.push([hour, 1]);
    if (gain.occurrences.push({ ...occurrence, message: error.message.slice(0, 300).toWellFormed() }) > MAX_OCCURRENCES)
      gain.occurrences.shift();
  }

  takeNotes(): Note<'errors', Gain>[] {
    const gains = [...this.gains.values()];
    const { source, rollupRetentionDays } = this.settings;
    this.gains.clear();
    return gains.map((gain) => ({
      collection: 'errors',
      key: [source.service, gain.id],
      expiresMs: gain.firstMs + rollupRetentionDays * DAY_MS,
      news: gain,
    }));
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
}
