import { statfsSync } from 'node:fs';
import { availableParallelism, hostname, loadavg } from 'node:os';
import type { Batch } from '../model/batch.ts';
import type { Note } from '../model/documents.ts';
import { DAY_MS } from '../model/duration.ts';
import type { Server, ServerSample } from '../model/server.ts';
import { type Counters, lostSpans } from '../store/store.ts';
import type { WriterSettings } from './settings.ts';

const SAMPLE_MS = 10_000;
const MAX_SAMPLES = 90;

/** What the app's process has used so far, and how much it has handed over that is not yet stored. */
export interface Usage {
  cpuUs: number;
  rssBytes: number;
  backlogBytes: number;
}

/** Call it in the app's process. */
export function measureUsage(backlogBytes: number): Usage {
  const { user, system } = process.cpuUsage();
  return { cpuUs: user + system, rssBytes: process.memoryUsage.rss(), backlogBytes };
}

export function processName({ pid }: WriterSettings['process']): string {
  return `${hostname()}:${pid}`;
}

/** Samples the app's process while it is recording. An idle one writes nothing. */
export class Vitals {
  private readonly settings: WriterSettings;
  private readonly usage: () => Usage;
  private last: { atMs: number; cpuUs: number };
  private sampledMs = 0;
  /** The most of each since the last sample; undefined while no batch has come. */
  private peaks: Pick<ServerSample, 'eventLoopDelayMs' | 'bufferBytes' | 'heapBytes'> | undefined;
  private dropped = 0;

  constructor(settings: WriterSettings, usage: () => Usage) {
    this.usage = usage;
    this.last = { atMs: settings.process.startedMs, cpuUs: 0 };
    this.settings = settings;
  }

  see({ lateMs, heapBytes, parts, marks, readings, bytes }: Batch): void {
    if (parts.length + marks.length + readings.length === 0 && this.sampledMs === 0 && !this.peaks) return;
    const { eventLoopDelayMs = 0, bufferBytes: most = 0 } = this.peaks ?? {};
    this.peaks = {
      heapBytes,
      eventLoopDelayMs: Math.max(eventLoopDelayMs, lateMs),
      bufferBytes: Math.max(most, bytes, this.usage().backlogBytes),
    };
  }

  /** `counters` are those of the write in hand. */
  takeNotes(counters: Counters, isFlush: boolean, hasEnded: boolean): Note<'servers', Server>[] {
    const atMs = Date.now();
    const { peaks, last } = this;
    this.dropped += lostSpans(counters) + counters.traceLimit + counters.marks;
    if (!peaks || (atMs - this.sampledMs < (isFlush ? SAMPLE_MS / 10 : SAMPLE_MS) && !hasEnded)) return [];
    const { cpuUs, rssBytes } = this.usage();
    const sample: ServerSample = {
      ...peaks,
      atMs,
      cpuShare: Number(((cpuUs - last.cpuUs) / 1000 / Math.max(10, atMs - last.atMs)).toFixed(3)),
      eventLoopDelayMs: Number(peaks.eventLoopDelayMs.toFixed(1)),
      rssBytes,
      load: loadavg()[0] ?? 0,
      diskUsedShare: diskUsedShare(this.settings.root),
      dropped: this.dropped,
    };
    [this.peaks, this.sampledMs, this.last] = [undefined, atMs, { atMs, cpuUs }];
    const { service, program = '', release } = this.settings.source;
    return [
      {
        collection: 'servers',
        key: [hostname(), this.settings.process.pid, this.settings.process.startedMs],
        expiresMs: atMs + DAY_MS,
        news: { service, program, release, cores: availableParallelism(), hasEnded, samples: [sample] },
      },
    ];
  }
}

export function mergeServer(stored: Server | undefined, news: Server): Server {
  const samples = [...(stored?.samples ?? []), ...news.samples].sort((a, b) => a.atMs - b.atMs);
  return {
    ...(stored && samples.at(-1) !== news.samples.at(-1) ? stored : news),
    samples: samples.slice(-MAX_SAMPLES),
  };
}

function diskUsedShare(folder: string): number | null {
  try {
    const { blocks, bfree, bavail } = statfsSync(folder);
    return Number(((blocks - bfree) / (blocks - bfree + bavail)).toFixed(4)) || null;
  } catch {
    return null;
  }
}
