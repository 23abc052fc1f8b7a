import type { Incident } from '../model/alert.ts';
import type { Anomaly } from '../model/anomaly.ts';
import { withoutIds } from '../model/pattern.ts';
import type { Segment } from '../model/segment.ts';
import { titleOf } from '../model/span.ts';

const MAX_REMEMBERED = 5000;

export function incidentOf(anomaly: Anomaly, traceId: string | undefined): Incident {
  const { type, name, event, message } = anomaly;
  const subject = titleOf({ name, event: event === name ? undefined : event });
  // `job.1` and `job.2` are one subject, and `app.js:12` and `app.js:30` are two.
  const key = [/\.\w+:\d+$/.test(name) ? name : withoutIds(name), withoutIds(event ?? '')].join(' ');
  return { type, subject, key, message, count: 1, traceId };
}

/** A finding is written again as it grows, and is still one incident. */
export class Incidents {
  private readonly seen = new Set<string>();

  /** The new ones, added up by type and subject. */
  in(segments: readonly Segment[]): Incident[] {
    const found = new Map<string, Incident>();
    for (const { traceId, partId, findings, source } of segments) {
      for (const { key, anomaly } of findings ?? []) {
        if (!anomaly || !isNew(this.seen, `${traceId}${partId}${key}${anomaly.severity}`)) continue;
        const incident = { ...incidentOf(anomaly, traceId), source };
        const first = found.get(incident.type + incident.key);
        if (first) first.count++;
        else found.set(incident.type + incident.key, incident);
      }
    }
    return [...found.values()];
  }
}

export function isNew(seen: Set<string>, key: string): boolean {
  if (seen.has(key)) return false;
  if (seen.size >= MAX_REMEMBERED) seen.clear();
  seen.add(key);
  return true;
}
