import type { DocumentChange } from '../model/documents.ts';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../model/duration.ts';
import { ERROR_STATUSES, type ErrorGroup, type ErrorStatus, type Occurrence, type Severity } from '../model/mark.ts';
import type { SpanError } from '../model/span.ts';
import { emptyWrite, type Store } from '../store/store.ts';
import { type Lead, leadOf } from './logs.ts';
import { readTrace } from './trace.ts';

export interface ErrorSummary {
  id: string;
  name: string;
  /** The latest one; and what all of them have in common. */
  message: string;
  pattern: string;
  frame: string | null;
  count: number;
  firstSeen: string;
  lastSeen: string;
  severity: Severity;
  status: ErrorStatus;
  /** When it last came back after it had been resolved. */
  reopenedAt: string | null;
  service: string;
  /** Those of the latest occurrence. */
  environment: string | null;
  release: string | null;
  traceId: string | null;
  /** The last 24 hours against the 24 before. */
  trend: 'new' | 'rising' | 'steady' | 'falling' | 'quiet';
  /** How often in each of the last 24 hours, oldest first. */
  hourly: number[];
}

export interface ErrorDetail extends ErrorSummary {
  error: SpanError;
  environments: string[];
  releases: string[];
  /** Newest first, each with the marks that led up to it, oldest first. */
  occurrences: (Omit<Occurrence, 'atMs'> & { at: string; marks: Lead[] })[];
}

export interface ErrorFilter {
  status?: ErrorStatus | undefined;
  service?: string | undefined;
}

const MAX_LEADS = 20;
const CHANGE = 1.5;

/** Open ones first, and among those of one status the latest. */
export async function listErrors(store: Store, filter: ErrorFilter, nowMs: number): Promise<ErrorSummary[]> {
  const rank = ({ status }: ErrorSummary): number => ERROR_STATUSES.indexOf(status);
  return (await store.documents('errors'))
    .flatMap(({ key, value }) => (value ? summaryOf(key, value, nowMs) : []))
    .filter(({ status, service }) => (filter.status ?? status) === status && (filter.service ?? service) === service)
    .sort((a, b) => rank(a) - rank(b) || b.lastSeen.localeCompare(a.lastSeen));
}

/** The groups whose id begins with `prefix`. */
export async function errorsWithId(store: Store, prefix: string): Promise<[service: string, id: string][]> {
  return (await store.documents('errors')).flatMap(({ key, value }) =>
    value && key[1].startsWith(prefix) ? [key] : [],
  );
}

export async function errorDetail(
  store: Store,
  key: [string, string],
  nowMs: number,
): Promise<ErrorDetail | undefined> {
  const group = (await store.documents('errors')).find((one) => one.key[0] === key[0] && one.key[1] === key[1])?.value;
  if (!group) return undefined;
  const { error, environments, releases } = group;
  const occurrences: ErrorDetail['occurrences'] = [];
  for (const occurrence of group.occurrences) {
    const { atMs, ...rest } = occurrence;
    occurrences.push({ at: new Date(atMs).toISOString(), ...rest, marks: await leadsOf(store, occurrence) });
  }
  return { ...summaryOf(key, group, nowMs), error, environments, releases, occurrences };
}

export async function setErrorStatus(
  store: Store,
  key: [string, string],
  status: ErrorStatus,
  nowMs: number,
): Promise<void> {
  const change: DocumentChange<'errors'> = {
    collection: 'errors',
    key,
    change: (stored) => stored && { ...stored, status, ...(status === 'resolved' && { resolvedMs: nowMs }) },
  };
  await store.write({ ...emptyWrite(), documents: [change] });
}

function summaryOf([service, id]: [string, string], group: ErrorGroup, nowMs: number): ErrorSummary {
  const { error, pattern, frame = null, count, severity, status, firstMs, lastMs, reopenedMs } = group;
  const [counts, thisHour] = [new Map(group.hours), Math.floor(nowMs / HOUR_MS)];
  const day = (lastHour: number): number[] =>
    Array.from({ length: 24 }, (_, index) => counts.get(lastHour - 23 + index) ?? 0);
  const [recent = 0, before = 0] = [thisHour, thisHour - 24].map((hour) => day(hour).reduce((a, b) => a + b));
  const change = recent > before * CHANGE ? 'rising' : recent * CHANGE < before ? 'falling' : 'steady';
  return {
    ...{ id, name: error.name, message: error.message, pattern, frame, count },
    firstSeen: new Date(firstMs).toISOString(),
    lastSeen: new Date(lastMs).toISOString(),
    ...{ severity, status, reopenedAt: new Date(reopenedMs ?? Number.NaN).toJSON(), service },
    environment: group.environments[0] ?? null,
    release: group.releases[0] ?? null,
    traceId: group.occurrences[0]?.traceId ?? null,
    trend: nowMs - firstMs < DAY_MS ? 'new' : recent === 0 ? 'quiet' : change,
    hourly: day(thisHour),
  };
}

/** The marks of its trace until then, and those that its process made outside any trace in the minute before. */
async function leadsOf(store: Store, { atMs, traceId, process }: Occurrence): Promise<Lead[]> {
  const trace = traceId === undefined ? undefined : await readTrace(store, traceId);
  const own = (trace?.spans ?? []).flatMap(({ marks = [] }) =>
    marks.map(({ offsetMs, ...mark }) => ({ ...mark, atMs: (trace?.startedUs ?? 0) / 1000 + offsetMs })),
  );
  const { found } = await store.findMarks({ sinceMs: atMs - MINUTE_MS, untilMs: atMs });
  const loose = found.map(({ mark }) => mark).filter((mark) => mark.process === process && !mark.traceId);
  return [...own, ...loose]
    .filter((mark) => mark.atMs <= atMs + 0.01 && mark.type !== 'error')
    .sort((a, b) => a.atMs - b.atMs)
    .slice(-MAX_LEADS)
    .map(leadOf);
}
