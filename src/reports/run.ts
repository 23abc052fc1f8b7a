import { createHash } from 'node:crypto';
import { TRACE_ANOMALIES } from '../model/anomaly.ts';
import type { DocumentChange } from '../model/documents.ts';
import { DAY_MS } from '../model/duration.ts';
import type { RunNote } from '../model/run-note.ts';
import { isChatter, isEffect, isRecordingStep, titleOf } from '../model/span.ts';
import type { Trace } from '../model/trace.ts';
import { emptyWrite, lostSpans, type Store } from '../store/store.ts';
import { listMissed, listUnwatched, notesOfType } from './empty-run.ts';
import { RUN_PROGRAM } from './programs.ts';
import { findTraces } from './search.ts';

/** What was recorded while one command ran. */
export interface RunSummary {
  traces: number;
  spans: number;
  dropped: number;
  failed: number;
  /** One of each type and subject, worst first. */
  findings: { type: string; message: string; traces: number }[];
  /** The trace most worth opening, and why. */
  worst: { traceId: string; reason: 'failed' | 'anomaly' | 'largest' } | undefined;
  /** There were more traces than were read, so the figures from `failed` on may be short. */
  isPartial: boolean;
  /** Every trace is of a library's own event. */
  isAllChatter: boolean;
}

const MAX_READ = 2000;
const PROGRAM_KEPT_MS = 90 * DAY_MS;
/** Least serious first. */
const RANKS = [
  'slow',
  'schema-drift',
  'n-plus-one',
  'storm',
  'sla-breach',
  'payload-mutation',
  'listener-leak',
  'cycle',
  'hung-listener',
  'emit-in-transaction',
  'lost-event',
  'error',
];

export async function droppedSpans(store: Store): Promise<number> {
  const counters = await store.counters();
  return lostSpans(counters) + counters.traceLimit;
}

/** Whether a trace has nothing but a library's own events, and what those caused. */
export function isLibrarysOwn({ spans }: Trace): boolean {
  return spans.every(
    (span) => (isChatter(span) && !isRecordingStep(span)) || span.kind === 'listener' || isEffect(span.kind),
  );
}

export async function summariseRun(store: Store, sinceMs: number, droppedBefore: number): Promise<RunSummary> {
  const findings = new Map<string, RunSummary['findings'][number]>();
  const seen = new Set<string>();
  let [failed, isPartial, best] = [0, false, [-1]];
  let isAllChatter = true;
  let worst: RunSummary['worst'];
  const look = (trace: Trace): void => {
    const { traceId, spans } = trace;
    if (seen.has(traceId)) return;
    seen.add(traceId);
    // An effect's error that the app did not catch has failed the span around it too.
    const thrower = spans.findLast(({ kind, status }) => status === 'error' && !isEffect(kind));
    isAllChatter &&= isLibrarysOwn(trace);
    const found = spans.flatMap(({ anomalies }) => anomalies);
    const all = [
      ...found,
      ...(thrower
        ? [
            {
              type: 'error',
              name: thrower.name,
              event: thrower.event,
              message: `${titleOf(thrower)} failed: ${thrower.error?.message ?? ''}`,
            },
          ]
        : []),
    ];
    failed += Number(thrower !== undefined);
    for (const [key, { type, message }] of new Map(
      all.map((one) => [JSON.stringify([one.type, one.name, one.event]), one]),
    )) {
      findings.set(key, {
        type,
        message: findings.get(key)?.message ?? message,
        traces: (findings.get(key)?.traces ?? 0) + 1,
      });
    }
    const rank = all.reduce((top, { type }) => Math.max(top, RANKS.indexOf(type) + 1), 0);
    const score = [rank, Number(spans.some((span) => !isChatter(span))), all.length, spans.length];
    const at = score.findIndex((figure, index) => figure !== best[index]);
    if (at < 0 || (score[at] as number) < (best[at] as number)) return;
    [best, worst] = [score, { traceId, reason: thrower ? 'failed' : rank > 0 ? 'anomaly' : 'largest' }];
  };
  for (const filter of [{}, { errors: true }, ...TRACE_ANOMALIES.map((anomaly) => ({ anomaly }))]) {
    let read = 0;
    for await (const trace of findTraces(store, { ...filter, sinceMs })) {
      look(trace);
      if (++read >= MAX_READ) break;
    }
    // If the first search has reached the end, there is nothing for the others to find.
    if (read < MAX_READ && Object.keys(filter).length === 0) break;
    isPartial ||= read >= MAX_READ && Object.keys(filter).length > 0;
  }
  return {
    ...(await store.sizeWithin(sinceMs, Number.POSITIVE_INFINITY)),
    dropped: Math.max(0, (await droppedSpans(store)) - droppedBefore),
    failed,
    findings: [...findings.values()].sort(
      (a, b) => RANKS.indexOf(b.type) - RANKS.indexOf(a.type) || b.traces - a.traces,
    ),
    worst,
    isPartial,
    isAllChatter: isAllChatter && seen.size < MAX_READ,
  };
}

export interface FinishedRun {
  command: readonly string[];
  service: string;
  startedMs: number;
  endedMs: number;
  notes: readonly RunNote[];
}

/** Besides the times of the latest run, each command has a document among the programs, until it is run again. */
export function noteRun(store: Store, { command, service, startedMs, endedMs, notes }: FinishedRun): Promise<void> {
  const hasUntracedRequests = notesOfType(notes, 'served').length > 0;
  const run: DocumentChange<'runs'> = {
    collection: 'runs',
    key: ['latest'],
    change: () => ({ startedMs, endedMs, hasUntracedRequests }),
  };
  const [unwatched, missed] = [listUnwatched(notes), listMissed(notes)];
  const program: DocumentChange<'programs'> = {
    collection: 'programs',
    // The arguments may hold a secret.
    key: [service, RUN_PROGRAM + createHash('sha256').update(command.join('\0')).digest('hex').slice(0, 4)],
    expiresMs: endedMs + PROGRAM_KEPT_MS,
    change: () =>
      unwatched.length + missed.length > 0
        ? { sla: {}, allowReplay: false, seenMs: endedMs, detects: [], unwatched, missed }
        : undefined,
  };
  return store.write({ ...emptyWrite(), documents: [run, program] });
}

/** The latest `event-lens run` if nothing has been recorded since, and whether it stored any trace. */
export async function readLatestRun(
  store: Store,
): Promise<{ isEmpty: boolean; hasUntracedRequests?: boolean } | undefined> {
  const run = (await store.documents('runs'))[0]?.value;
  const hasTraces = async (sinceMs: number): Promise<boolean> => (await store.findTraces({ sinceMs })).found.length > 0;
  return !run || (await hasTraces(run.endedMs)) ? undefined : { ...run, isEmpty: !(await hasTraces(run.startedMs)) };
}

/** When the latest run began: that of `event-lens run`, or whatever was recorded after it. Undefined if there was none. */
export async function latestRunStart(store: Store): Promise<number | undefined> {
  const run = (await store.documents('runs'))[0]?.value;
  if (!run) return undefined;
  return (await store.findTraces({ sinceMs: run.endedMs })).found.length > 0 ? run.endedMs : run.startedMs;
}
