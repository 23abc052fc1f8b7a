import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { MINUTE_MS } from '../../src/model/duration.ts';
import { addRun, bucketStart, emptyTotals, withAllTime } from '../../src/model/rollup.ts';
import { packRows } from '../../src/store/packed-rows.ts';
import { rowsOf } from '../../src/store/segment-rows.ts';
import { SqliteStore } from '../../src/store/sqlite/sqlite-store.ts';
import { emptyCounters } from '../../src/store/store.ts';
import { temporaryFolder } from './project.js';

export const SOURCE = { service: '', environment: '', release: '' };

export function sqliteStore(path = join(temporaryFolder(), 'lens.db')) {
  const store = new SqliteStore(path, { create: true, busyTimeoutMs: 1000 });
  onTestFinished(() => store.close());
  return store;
}

/** The file and its log, as text to search. */
export function bytesOfStore(path) {
  return [path, `${path}-wal`].map((file) => (existsSync(file) ? readFileSync(file, 'latin1') : '')).join();
}

export function record(seq, fields = {}) {
  return {
    seq,
    parentSeq: seq === 0 ? -1 : 0,
    label: seq === 0 ? { kind: 'dispatch', name: 'placed' } : { kind: 'listener', name: 'save', event: 'placed' },
    status: 'ok',
    late: false,
    revision: false,
    offsetMs: seq,
    durationMs: 1.5,
    blockingMs: 0.25,
    payload: undefined,
    details: undefined,
    ...fields,
  };
}

export const traceId = (number) => number.toString(16).padStart(32, '0');

export function segment(number, fields = {}) {
  const spans = fields.spans ?? [record(0), record(1)];
  return {
    traceId: traceId(number),
    partId: '0100000000',
    startedAt: number,
    source: SOURCE,
    origin: undefined,
    begun: spans.length,
    spans,
    ...fields,
  };
}

/** One minute's rollup of runs with these durations; a negative one failed. */
export function rollup(series, timeMs, durations) {
  const totals = emptyTotals();
  for (const ms of durations)
    addRun(
      totals,
      record(1, { durationMs: Math.abs(ms), status: ms < 0 ? 'error' : 'ok' }),
      timeMs,
      `trace-${Math.abs(ms)}`,
    );
  return {
    series: { kind: 'listener', source: SOURCE, ...series },
    startMs: bucketStart(timeMs, MINUTE_MS),
    widthMs: MINUTE_MS,
    totals,
  };
}

export function write(store, { counters, ...parts }) {
  return store.write({
    segments: [],
    marks: [],
    rollups: [],
    documents: [],
    counters: { ...emptyCounters(), ...counters },
    ...parts,
  });
}

export function parcel(id, { segments = [], rollups = [], counters, ...parts }) {
  const rows = packRows(rowsOf(segments));
  return {
    id,
    rows,
    rollups: withAllTime(rollups),
    marks: [],
    documents: [],
    counters: { ...emptyCounters(), ...counters },
    ...parts,
  };
}
