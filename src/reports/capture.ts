import { setTimeout } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import type { Capture, CaptureAnswer, CpuOwner } from '../model/capture.ts';
import type { DocumentChange, StoredDocument } from '../model/documents.ts';
import { DAY_MS, formatDuration, HOUR_MS } from '../model/duration.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { emptyWrite, type Store } from '../store/store.ts';
import { readRollups } from './totals.ts';

export interface CaptureOrder extends Omit<Capture, 'startedMs' | 'untilMs'> {
  tag: string;
  forMs: number;
}

export interface CapturedProcess {
  /** `host:pid`. */
  process: string;
  service: string;
  /** False if it ended, or stopped answering, before the capture did. */
  finished: boolean;
  /** Why there is no CPU profile, although one was asked for. */
  failure: string | null;
  cpu: { profile: string; profiledMs: number; listeners: CpuOwner[] } | null;
}

export interface CaptureResult {
  tag: string;
  startedAt: string;
  durationMs: number;
  /** Of every capture that has had this tag in the last day. */
  dispatches: number;
  queries: number;
  processes: CapturedProcess[];
}

const POLL_MS = 100;
/** How long processes have to join, and to report after the end. */
const JOIN_MS = 5000;
const REPORT_MS = 10_000;
/** A capture's tag is known for as long as its rollups are kept by default. */
const KEPT_MS = 90 * DAY_MS;

/** Tells the running processes to begin. Throws while another capture would reach any of them. */
export async function beginCapture(store: Store, { tag, forMs, cpu, service }: CaptureOrder): Promise<Capture> {
  const startedMs = Date.now();
  for (const { key, value } of await store.documents('captures')) {
    const overlaps = value && (key[0] === tag || (value.service ?? service) === (service ?? value.service));
    if (overlaps && value.untilMs > startedMs)
      throw new LensError(
        `The capture ${quote(key[0])} runs for another ${formatDuration(value.untilMs - startedMs)}. Wait for its end.`,
      );
  }
  const capture = { startedMs, untilMs: startedMs + forMs, cpu, service };
  await putCapture(store, tag, capture);
  return capture;
}

export async function endCapture(store: Store, tag: string, capture: Capture): Promise<void> {
  capture.untilMs = Math.min(capture.untilMs, Date.now());
  await putCapture(store, tag, capture);
}

/** Whether any process takes part, once they have had the time to say so. */
export async function isJoined(store: Store, tag: string, capture: Capture): Promise<boolean> {
  for (; (await answersTo(store, tag, capture)).length === 0; await setTimeout(POLL_MS))
    if (Date.now() > Math.min(capture.startedMs + JOIN_MS, capture.untilMs + JOIN_MS / 5)) return false;
  return true;
}

/** Call after the end. It waits for the processes to report, and takes their profiles out of the store. */
export async function collectCapture(store: Store, tag: string, capture: Capture): Promise<CaptureResult> {
  let answers = await answersTo(store, tag, capture);
  while (answers.some(({ value }) => !value.hasEnded) && Date.now() < capture.untilMs + REPORT_MS) {
    await setTimeout(POLL_MS);
    answers = await answersTo(store, tag, capture);
  }
  const rollups = await readRollups(store, { nowMs: Date.now(), periodMs: DAY_MS, capture: tag });
  const count = (kind: string): number =>
    rollups.reduce((sum, { series, totals }) => sum + (series.kind === kind ? totals.count : 0), 0);
  const removals = answers.map(({ key }): DocumentChange => {
    return { collection: 'captured', key, expiresMs: Date.now() + HOUR_MS, change: () => undefined };
  });
  await store.write({ ...emptyWrite(), documents: removals });
  return {
    tag,
    startedAt: new Date(capture.startedMs).toISOString(),
    durationMs: capture.untilMs - capture.startedMs,
    dispatches: count('dispatch'),
    queries: count('query'),
    processes: answers.map(({ key: [, process], value: { service, hasEnded, failure, cpu } }) => ({
      process,
      service,
      finished: hasEnded,
      failure: failure ?? null,
      cpu: cpu
        ? {
            profile: gunzipSync(Buffer.from(cpu.profile, 'base64')).toString(),
            profiledMs: cpu.profiledMs,
            listeners: cpu.owners,
          }
        : null,
    })),
  };
}

function putCapture(store: Store, tag: string, capture: Capture): Promise<void> {
  const document: DocumentChange<'captures'> = {
    collection: 'captures',
    key: [tag],
    expiresMs: capture.untilMs + KEPT_MS,
    change: () => capture,
  };
  return store.write({ ...emptyWrite(), documents: [document] });
}

async function answersTo(
  store: Store,
  tag: string,
  { startedMs }: Capture,
): Promise<{ key: StoredDocument<'captured'>['key']; value: CaptureAnswer }[]> {
  return (await store.documents('captured'))
    .flatMap(({ key, value }) => (key[0] === tag && value?.startedMs === startedMs ? { key, value } : []))
    .sort((a, b) => a.key[1].localeCompare(b.key[1]));
}
