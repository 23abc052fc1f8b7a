import type { DurationUnit } from './durations.ts';
import type { Excess } from './limits.ts';
import type { Checkpoint, StopwatchReading, TaskState } from './reading.ts';

export interface StopwatchOptions {
  /** With `false`, or `EVENT_LENS_ENABLED=false`, it does nothing but run what `measure` is given. */
  enabled?: boolean | undefined;
  /** Note at each checkpoint how much the process's heap has grown. */
  memory?: boolean | undefined;
  /** A checkpoint or task that takes longer is highlighted. Default: 100. */
  slowMs?: number | string | undefined;
  /** Gets a line for each checkpoint as it happens: `console.log` will do. */
  sink?: ((line: string) => unknown) | undefined;
  /** Milliseconds that never go back, for tests. */
  clock?: (() => number) | undefined;
}

export interface TaskOptions {
  group?: string | undefined;
}

export interface Stopwatch {
  /** Notes the time since the last checkpoint and since the start. Undefined if it is disabled. */
  checkpoint(name: string, data?: unknown): Checkpoint | undefined;
  /** A task that has run before adds to its time. */
  start(task: string, options?: TaskOptions): void;
  pause(task: string): void;
  resume(task: string): void;
  /** Stops a task, or the whole with all its tasks, and returns its milliseconds. */
  stop(task?: string): number;
  /** Runs `fn` as a task, until its promise settles if it returns one. Returns what `fn` returns. */
  measure<T>(task: string, fn: () => T, options?: TaskOptions): T;
  /** The time so far of a task, or of the whole. Default: in milliseconds. */
  elapsed(task?: string, unit?: DurationUnit): number;
  state(task?: string): TaskState | 'disabled';
  /** The tasks that are running now. */
  running(): string[];
  /** Calls `fn` once, when the whole, or a task that may be yet to start, has taken longer than `limit`. */
  onExceeds(limit: number | string, fn: (excess: Excess) => unknown, task?: string): void;
  /** Forgets its checkpoints and tasks, and runs again from zero. Its limits apply anew. With a task, only for that. */
  reset(task: string): void;
  reset(): void;
  toJSON(): StopwatchReading;
  toTable(options?: { color?: boolean | undefined }): string;
  /** A fragment with its own style. */
  toHTML(): string;
  /** The value of a `Server-Timing` header. */
  toServerTiming(): string;
}
