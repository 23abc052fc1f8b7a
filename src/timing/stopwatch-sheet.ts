import { formatCount, formatShare } from '../model/figures.ts';
import { formatGrowth } from '../model/lap.ts';
import { formatDuration } from './durations.ts';
import type { Checkpoint, StopwatchReading, TaskReading } from './reading.ts';
import type { Row, Sheet, Table } from './sheet.ts';

const SLOW = { text: '▲ slow', tone: 'slow' } as const;
const MAX_DATA = 120;

export function sheetOf(reading: StopwatchReading): Sheet {
  const { name, state, checkpoints, dropped } = reading;
  const totalMs = reading.durationMs ?? 0;
  const shareOf = (ms: number): number => (totalMs > 0 ? ms / totalMs : 0);
  return {
    title: `${name}: ${formatDuration(totalMs)}${state === 'running' ? ' so far' : ''}`,
    tables: [checkpointTable(checkpoints, shareOf), taskTable(reading, shareOf)].filter(({ rows }) => rows.length > 0),
    notes: dropped > 0 ? [`${formatCount(dropped)} of the oldest checkpoints and tasks were not kept.`] : [],
  };
}

function checkpointTable(checkpoints: Checkpoint[], shareOf: (ms: number) => number): Table {
  const hasQueries = checkpoints.some(({ queries }) => queries !== null);
  const hasMemory = checkpoints.some(({ memoryBytes }) => memoryBytes !== undefined);
  return {
    head: [
      'Time',
      'Share',
      'At',
      hasQueries ? ['Queries', 'In queries'] : [],
      hasMemory ? 'Heap' : [],
      'Checkpoint',
    ].flat(),
    rows: checkpoints.map(({ name, sinceLastMs, sinceStartMs, queries, queryMs, memoryBytes, slow, data }) => {
      const json = JSON.stringify(data) as string | undefined;
      const queryFigures = queries === null ? ['?', '?'] : [formatCount(queries), formatDuration(queryMs ?? 0)];
      return {
        figures: [
          formatDuration(sinceLastMs),
          formatShare(shareOf(sinceLastMs)),
          formatDuration(sinceStartMs),
          hasQueries ? queryFigures : [],
          hasMemory ? formatGrowth(memoryBytes ?? 0) : [],
        ].flat(),
        name,
        flag: slow ? SLOW : undefined,
        detail: json && json.length > MAX_DATA ? `${json.slice(0, MAX_DATA).toWellFormed()}…` : json,
        share: shareOf(sinceLastMs),
      };
    }),
  };
}

function taskTable({ tasks, groups }: StopwatchReading, shareOf: (ms: number) => number): Table {
  const rowOf = (name: string, ms: number, runs = '', state = ''): Row => ({
    figures: [formatDuration(ms), formatShare(shareOf(ms)), runs, state],
    name,
    share: shareOf(ms),
  });
  const members = new Map<string | undefined, TaskReading[]>();
  for (const task of tasks) if (!members.get(task.group)?.push(task)) members.set(task.group, [task]);
  const rowsOf = (group: string | undefined): Row[] =>
    (members.get(group) ?? []).map(({ name, durationMs, runs, state, slow }, index, all) => {
      const guide = group === undefined ? '' : index === all.length - 1 ? '└ ' : '├ ';
      return { ...rowOf(guide + name, durationMs, formatCount(runs), state), flag: slow ? SLOW : undefined };
    });
  return {
    head: ['Time', 'Share', 'Runs', 'State', 'Task'],
    rows: [
      ...rowsOf(undefined),
      ...groups.flatMap(({ name, durationMs }) => [rowOf(name, durationMs), ...rowsOf(name)]),
    ],
  };
}
