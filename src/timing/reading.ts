import type { Json } from '../model/json.ts';
import type { Lap } from '../model/span.ts';

export type TaskState = 'running' | 'paused' | 'stopped';

export interface Checkpoint extends Lap {
  name: string;
  /** A redacted snapshot. */
  data?: Json;
}

export interface TaskReading {
  name: string;
  group?: string;
  state: TaskState;
  /** Of all its runs, without the pauses. */
  durationMs: number;
  runs: number;
  slow: boolean;
}

/** All that a stopwatch has measured so far. */
export interface StopwatchReading {
  name: string;
  state: 'running' | 'stopped' | 'disabled';
  /** Null if it is disabled. */
  durationMs: number | null;
  checkpoints: Checkpoint[];
  tasks: TaskReading[];
  /** The sum of each group's tasks. */
  groups: { name: string; durationMs: number }[];
  /** How many of the oldest checkpoints and tasks were let go, to bound memory. */
  dropped: number;
}
