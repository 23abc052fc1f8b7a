import type { SpanDetails, SpanError } from '../model/span.ts';
import { snapshotError } from '../payload/error-snapshot.ts';
import type { Secrets } from '../payload/known-secrets.ts';
import type { Snapshotter } from '../payload/snapshot.ts';
import type { LiveSpan } from './live-span.ts';
import type { Part } from './part.ts';

/** Knows an error again, so that the spans it passes through need no copy, and the error groups count it once. */
export class Failures {
  private readonly snapshotter: Snapshotter;
  private readonly firstSeen = new WeakMap<object, { key: number; seq: number }>();
  /** The part in which each was last counted; 0 outside a trace. What is no object is known only while it is the latest. */
  private readonly counted = new WeakMap<object, number>();
  private latest: { error: unknown; key: number } | undefined;
  private latestText: { text: string; secrets: Secrets } | undefined;

  constructor(snapshotter: Snapshotter) {
    this.snapshotter = snapshotter;
  }

  detailsOf({ part, seq, label, parentSeq }: LiveSpan, error: unknown): SpanDetails {
    const { kind } = label.label;
    // An effect or step whose error its listener handles has done no harm.
    const isRun = kind === 'listener' || kind === 'schedule' || (parentSeq < 0 && kind !== 'dispatch');
    const grouped = isRun && this.count(error, part.key) ? { isGrouped: true as const } : {};
    const first = isObject(error) ? this.firstSeen.get(error) : undefined;
    if (first?.key === part.key && first.seq > seq) return { errorOf: first.seq, ...grouped };
    const snapshot = this.snapshot(error, part);
    if (isObject(error)) this.firstSeen.set(error, { key: part.key, seq });
    return { error: snapshot, ...grouped };
  }

  /** A thrown text cannot carry its trace's secrets as an object does, so the latest is known again outside it. */
  snapshot(error: unknown, part: Part | undefined): SpanError {
    const { latestText } = this;
    const secrets = part?.secrets ?? (latestText && latestText.text === error ? latestText.secrets : undefined);
    if (secrets && typeof error === 'string') this.latestText = { text: error, secrets };
    return snapshotError(error, this.snapshotter, secrets);
  }

  /** False if it has been counted in that part already. Outside a trace (0), in any part; without a key, anywhere. */
  count(error: unknown, key?: number): boolean {
    const { latest } = this;
    const earlier = isObject(error)
      ? this.counted.get(error)
      : latest && latest.error === error
        ? latest.key
        : undefined;
    if (isObject(error)) this.counted.set(error, key ?? 0);
    else this.latest = { error, key: key ?? 0 };
    return earlier === undefined || (key === 0 ? earlier === 0 : key !== undefined && key !== earlier);
  }
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
