import type { Note } from '../model/documents.ts';
import { DAY_MS } from '../model/duration.ts';
import { spanIdOf } from '../model/ids.ts';
import type { CheckIn, Schedule, ScheduleRules } from '../model/schedule.ts';
import type { SpanRecord } from '../model/span.ts';
import type { HeldPart } from './held-part.ts';
import type { WriterSettings } from './settings.ts';

const MAX_RUNS = 20;
const MAX_SCHEDULES = 500;
/** A job that runs once a year is still waited for. */
const KEPT_MS = 400 * DAY_MS;
const STATUSES = { unfinished: 'running', ok: 'ok', error: 'failed', skipped: 'ok', cancelled: 'cancelled' } as const;

/** Turns the spans of scheduled runs into check-ins, whether or not sampling keeps their traces. */
export class CheckIns {
  private readonly service: string;
  private readonly names = new Set<string>();
  private readonly unsaved = new Map<string, Schedule>();

  constructor({ source }: WriterSettings) {
    this.service = source.service;
  }

  add({ traceId, partId, startedAt }: HeldPart, { label, seq, status, durationMs, details }: SpanRecord): void {
    if (this.names.size < MAX_SCHEDULES) this.names.add(label.name);
    if (!this.names.has(label.name)) return;
    const heartbeatMs = Date.parse(`${details?.attributes?.heartbeatAt}`) || undefined;
    const run: CheckIn = {
      startedMs: startedAt,
      durationMs,
      heartbeatMs,
      status: STATUSES[status],
      traceId,
      spanId: spanIdOf(partId, seq),
    };
    this.unsaved.set(label.name, {
      ...(label.attributes as ScheduleRules),
      runs: merged([run], this.unsaved.get(label.name)?.runs),
    });
  }

  takeNotes(): Note<'schedules', Schedule>[] {
    const all = [...this.unsaved];
    this.unsaved.clear();
    return all.map(([name, schedule]) => ({
      collection: 'schedules',
      key: [this.service, name],
      expiresMs: (schedule.runs[0]?.startedMs ?? 0) + KEPT_MS,
      news: schedule,
    }));
  }
}

export function mergeSchedule(stored: Schedule | undefined, news: Schedule): Schedule {
  return { ...news, runs: merged(news.runs, stored?.runs) };
}

function merged(newer: CheckIn[], older: CheckIn[] = []): CheckIn[] {
  const runs = new Map(older.map((run) => [run.spanId, run]));
  for (const run of newer) {
    const known = runs.get(run.spanId);
    if (known && known.status !== 'running' && run.status === 'running') continue;
    runs.set(run.spanId, { ...run, heartbeatMs: run.heartbeatMs ?? known?.heartbeatMs });
  }
  return [...runs.values()].sort((a, b) => b.startedMs - a.startedMs).slice(0, MAX_RUNS);
}
