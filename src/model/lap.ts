import { formatDuration } from './duration.ts';
import { formatBytes, plural } from './figures.ts';
import type { Lap } from './span.ts';

/** `+12ms, at 40ms, 3 queries in 8ms, heap +1.2 MB, slow`. */
export function lapText({ sinceLastMs, sinceStartMs, queries, queryMs, memoryBytes, slow }: Lap): string {
  const words = [
    `+${formatDuration(sinceLastMs)}`,
    `at ${formatDuration(sinceStartMs)}`,
    queries !== null && `${plural(queries, 'query', 'queries')}${queryMs ? ` in ${formatDuration(queryMs)}` : ''}`,
    memoryBytes !== undefined && `heap ${formatGrowth(memoryBytes)}`,
    slow && 'slow',
  ];
  return words.filter(Boolean).join(', ');
}

export function formatGrowth(bytes: number): string {
  return `${bytes < 0 ? '-' : '+'}${formatBytes(Math.abs(bytes))}`;
}
