import { formatDuration } from '../model/duration.ts';
import { formatCount, formatShare } from '../model/figures.ts';
import type { SideFigures } from './compare.ts';

export type Measure = [title: string, of: (side: SideFigures) => number | undefined, format: (value: number) => string];

/** What two sides are compared by. */
export const MEASURES: Measure[] = [
  ['Dispatches', (side) => side.dispatches, formatCount],
  [
    'Dispatches per minute',
    (side) => side.dispatchesPerMinute,
    (value) => `${value >= 100 ? formatCount(Math.round(value)) : Number(value.toPrecision(2))}`,
  ],
  ['Listener runs', (side) => side.runs?.count ?? 0, formatCount],
  ['Error rate', (side) => side.runs?.errorRate, formatShare],
  ['Latency, p50', (side) => side.runs?.p50Ms, formatDuration],
  ['Latency, p95', (side) => side.runs?.p95Ms, formatDuration],
];

export function changeOf(ratio: number): string {
  if (!Number.isFinite(ratio)) return '';
  const percent = Math.max(ratio > 0 ? -99 : -100, Math.round((ratio - 1) * 100));
  return ratio >= 2 ? `×${ratio.toFixed(1)}` : `${percent > 0 ? '+' : ''}${percent}%`;
}
