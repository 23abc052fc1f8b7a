import { getHeapStatistics } from 'node:v8';
import { type Check, checkArguments, ignoring, typeOf, warnOfExtraArguments } from '../model/arguments.ts';
import { now } from '../model/clock.ts';
import { lapText } from '../model/lap.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { nearest } from '../model/nearest.ts';
import { printable } from '../model/printable.ts';
import { serverTimingOf } from '../model/server-timing.ts';
import type { Lap } from '../model/span.ts';
import { isSwitchedOff } from '../model/variables.ts';
import { inspectCalls } from '../recorder/checked-methods.ts';
import { currentScene } from '../recorder/scene.ts';
import { observeCall } from './call.ts';
import { callBack } from './callback.ts';
import { check, DURATION, FLAG, FUNCTION, NAME } from './checks.ts';
import { disabledStopwatch } from './disabled-stopwatch.ts';
import { type DurationUnit, inUnit, millisecondsOf } from './durations.ts';
import { type Excess, Limits } from './limits.ts';
import { QueryMeter } from './query-meter.ts';
import type { Checkpoint, StopwatchReading, TaskState } from './reading.ts';
import { shownName, snapshotterFor } from './redaction.ts';
import { htmlOf, textOf } from './sheet.ts';
import type { Stopwatch, StopwatchOptions, TaskOptions } from './stopwatch-api.ts';
import { sheetOf } from './stopwatch-sheet.ts';
import { Task } from './task.ts';
import { warn } from './warn.ts';

const CHECKS: Record<keyof StopwatchOptions, Check> = {
  enabled: FLAG,
  memory: FLAG,
  slowMs: DURATION,
  sink: FUNCTION,
  clock: FUNCTION,
};
const MAX_CHECKPOINTS = 1000;
const MAX_TASKS = 10_000;

/** Makes a stopwatch, which runs from now. Inside a trace, its checkpoints and tasks show in the waterfall. */
export function stopwatch(name = 'stopwatch', options: StopwatchOptions = {}): Stopwatch {
  check('stopwatch(name, options)', 'name', name, NAME);
  checkArguments('stopwatch', options, CHECKS);
  // biome-ignore lint/complexity/noArguments: a rest parameter would show in the public type
  warnOfExtraArguments('stopwatch', arguments, 2, warn);
  const isOff = options.enabled === false || isSwitchedOff(process.env);
  return isOff ? disabledStopwatch(shownName(name)) : new RunningStopwatch(shownName(name), options);
}

/** All that `reset` forgets. */
class Round {
  readonly tasks = new Map<string, Task>();
  readonly checkpoints: Checkpoint[] = [];
  readonly queries = new QueryMeter();
  /** The tasks that were unfinished when another was reset. `start` takes each once as if it were stopped. */
  readonly restartable = new Set<string>();
  startedAt: number;
  heapBytes: number | undefined;
  stoppedMs: number | undefined;
  dropped = 0;

  constructor({ memory, clock = now }: StopwatchOptions) {
    this.heapBytes = memory ? getHeapStatistics().used_heap_size : undefined;
    this.startedAt = clock();
    if (Number.isNaN(Number(this.startedAt)))
      warn(ignoring('stopwatch', 'the result of clock', `it is ${typeOf(this.startedAt)}; expected milliseconds`));
  }
}

class RunningStopwatch implements Stopwatch {
  private readonly name: string;
  private readonly options: StopwatchOptions;
  private readonly slowMs: number;
  private readonly limits = new Limits((task) => this.gauge(task));
  private round: Round;

  constructor(name: string, options: StopwatchOptions) {
    this.name = name;
    this.options = options;
    this.slowMs = millisecondsOf('stopwatch: slowMs', options.slowMs ?? 100);
    this.round = new Round(options);
  }

  checkpoint(name: string, data?: unknown): Checkpoint {
    check('stopwatch.checkpoint', 'name', name, NAME);
    this.requireRunning('checkpoint');
    const { round } = this;
    const scene = currentScene();
    const sinceStartMs = this.at();
    const sinceLastMs = sinceStartMs - (round.checkpoints.at(-1)?.sinceStartMs ?? 0);
    const lap: Lap = { sinceLastMs, sinceStartMs, ...round.queries.lap(scene), slow: sinceLastMs > this.slowMs };
    if (round.heapBytes !== undefined) {
      lap.memoryBytes = getHeapStatistics().used_heap_size - round.heapBytes;
      round.heapBytes += lap.memoryBytes;
    }
    const checkpoint: Checkpoint = { name: shownName(name), ...lap };
    if (data !== undefined) checkpoint.data = snapshotterFor(scene).toJson(data);
    if (round.checkpoints.push(checkpoint) > MAX_CHECKPOINTS) {
      round.checkpoints.shift();
      round.dropped++;
    }
    scene?.checkpoint(checkpoint.name, lap, data);
    const { sink } = this.options;
    if (sink) {
      const shown = data === undefined ? '' : ` ${JSON.stringify(checkpoint.data)}`;
      callBack(
        `sink of ${quote(this.name)}`,
        sink,
        printable(`${this.name}: ${checkpoint.name} ${lapText(lap)}${shown}`),
      );
    }
    this.limits.review();
    return { ...checkpoint };
  }

  start(name: string, options: TaskOptions = {}): void {
    const state = this.round.tasks.get(name)?.byHand ?? 'stopped';
    if (!this.round.restartable.delete(name) && state !== 'stopped')
      throw this.misuse('start', name, `is ${state}; ${state === 'paused' ? 'resume or stop it' : 'stop it first'}`);
    const task = this.nextRun('start', name, options);
    if (!this.round.tasks.has(name))
      throw this.misuse('start', name, `is one too many: ${MAX_TASKS} tasks were started and not stopped`);
    task.turn('running', this.at());
    this.limits.review();
  }

  pause(name: string): void {
    this.turn('pause', name, 'paused', ['running']);
  }

  resume(name: string): void {
    this.turn('resume', name, 'running', ['paused']);
  }

  stop(name?: string): number {
    if (name !== undefined) return this.turn('stop', name, 'stopped', ['running', 'paused']);
    const at = this.at();
    this.round.stoppedMs = at;
    for (const task of this.round.tasks.values()) task.turn('stopped', at);
    this.limits.review();
    return at;
  }

  measure<T>(name: string, fn: () => T, options: TaskOptions = {}): T {
    check('stopwatch.measure', 'fn', fn, FUNCTION);
    const task = this.nextRun('measure', name, options);
    const step = task.step();
    task.count(1, this.at());
    this.limits.review();
    return observeCall(step, fn, undefined, [], () => {
      task.count(-1, this.at());
      this.limits.review();
    }) as T;
  }

  elapsed(name?: string, unit: DurationUnit = 'ms'): number {
    const ms = name === undefined ? this.at() : this.find('elapsed', name).elapsedMs(this.at());
    return inUnit('stopwatch.elapsed', ms, unit);
  }

  state(name?: string): TaskState {
    const state = name === undefined ? 'running' : this.find('state', name).state;
    return this.round.stoppedMs === undefined ? state : 'stopped';
  }

  running(): string[] {
    return [...this.round.tasks.keys()].filter((name) => this.state(name) === 'running');
  }

  onExceeds(limit: number | string, fn: (excess: Excess) => unknown, task?: string): void {
    const limitMs = millisecondsOf('stopwatch.onExceeds: limit', limit);
    check('stopwatch.onExceeds', 'fn', fn, FUNCTION);
    if (task !== undefined) check('stopwatch.onExceeds', 'task', task, NAME);
    this.limits.add(task, limitMs, (excess) => callBack(`onExceeds callback of ${quote(this.name)}`, fn, excess));
  }

  reset(name: unknown = undefined): void {
    if (typeof name === 'string') {
      this.resetTask(name);
      return;
    }
    if (name !== undefined) warn(ignoring('stopwatch.reset', 'task', `it is ${typeOf(name)}; expected a name`));
    for (const task of this.round.tasks.values()) task.turn('stopped', this.at());
    this.round = new Round(this.options);
    this.limits.rearm();
  }

  toJSON(): StopwatchReading {
    const { checkpoints, stoppedMs, dropped } = this.round;
    const at = this.at();
    const groups = new Map<string, number>();
    const tasks = [...this.round.tasks]
      .filter(([, { runs }]) => runs > 0)
      .map(([key, task]) => {
        const { name, group, runs } = task;
        const durationMs = task.elapsedMs(at);
        if (group !== undefined) groups.set(group, (groups.get(group) ?? 0) + durationMs);
        const slow = durationMs > this.slowMs;
        return { name, ...(group !== undefined && { group }), state: this.state(key), durationMs, runs, slow };
      });
    return {
      name: this.name,
      state: stoppedMs === undefined ? 'running' : 'stopped',
      durationMs: at,
      checkpoints: checkpoints.map((checkpoint) => ({ ...checkpoint })),
      tasks,
      groups: [...groups].map(([name, durationMs]) => ({ name, durationMs })),
      dropped,
    };
  }

  toTable(options: { color?: boolean | undefined } = {}): string {
    checkArguments('stopwatch.toTable', options, { color: FLAG });
    return textOf(sheetOf(this.toJSON()), options.color ?? false);
  }

  toHTML(): string {
    return htmlOf(sheetOf(this.toJSON()));
  }

  toServerTiming(): string {
    const { durationMs, checkpoints, tasks } = this.toJSON();
    return serverTimingOf([
      { name: 'total', ms: durationMs ?? 0 },
      ...checkpoints.map(({ name, sinceLastMs }) => ({ name, ms: sinceLastMs })),
      ...tasks.map(({ name, durationMs }) => ({ name, ms: durationMs })),
    ]);
  }

  private resetTask(name: string): void {
    const { round } = this;
    const task = round.tasks.get(name);
    if (task) {
      task.turn('stopped', this.at());
      round.tasks.set(name, new Task(task.name));
    } else warn(ignoring('stopwatch.reset', 'an unknown task', `${quote(shownName(name))} was never started`));
    // Code that goes on as after a full reset must not throw: it may use a stopped stopwatch, or start a task again.
    if (round.stoppedMs !== undefined) round.startedAt = (this.options.clock ?? now)() - round.stoppedMs;
    round.stoppedMs = undefined;
    for (const [other, { byHand }] of round.tasks) if (byHand !== 'stopped') round.restartable.add(other);
    this.limits.rearm(name);
  }

  /** The time since its start, which is the clock of all its tasks. */
  private at(): number {
    return this.round.stoppedMs ?? Math.max(0, (this.options.clock ?? now)() - this.round.startedAt);
  }

  private gauge(name: string | undefined): { name: string; elapsedMs: number; pace: number } | undefined {
    const pace = this.round.stoppedMs === undefined ? 1 : 0;
    if (name === undefined) return { name: this.name, elapsedMs: this.at(), pace };
    const task = this.round.tasks.get(name);
    return task && { name: task.name, elapsedMs: task.elapsedMs(this.at()), pace: pace * task.active };
  }

  /** A new task is left out of the list if that is full of unfinished ones. */
  private nextRun(call: string, name: string, options: TaskOptions): Task {
    check(`stopwatch.${call}`, 'task', name, NAME);
    checkArguments(`stopwatch.${call}`, options, { group: NAME });
    this.requireRunning(call);
    const { tasks } = this.round;
    const task = tasks.get(name) ?? new Task(shownName(name));
    if (!tasks.has(name) && (tasks.size < MAX_TASKS || this.dropTask())) tasks.set(name, task);
    if (options.group !== undefined) task.group = shownName(options.group);
    task.runs++;
    return task;
  }

  private dropTask(): boolean {
    const { round } = this;
    round.dropped++;
    for (const [name, { state }] of round.tasks) if (state === 'stopped') return round.tasks.delete(name);
    return false;
  }

  private turn(call: string, name: string, to: TaskState, from: TaskState[]): number {
    const task = this.find(call, name);
    if (!from.includes(task.byHand)) {
      const isMeasured = task.byHand === 'stopped' && task.active > 0;
      const problem = `is ${task.byHand}; ${task.byHand === 'stopped' ? 'start it first' : `expected a ${from[0]} one`}`;
      throw this.misuse(call, name, isMeasured ? 'is run by measure(), and ends with its function' : problem);
    }
    const at = this.at();
    this.round.restartable.delete(name);
    task.turn(to, at);
    this.limits.review();
    return task.elapsedMs(at);
  }

  private find(call: string, name: string): Task {
    check(`stopwatch.${call}`, 'task', name, NAME);
    const task = this.round.tasks.get(name);
    if (task) return task;
    const meant = nearest(name, this.round.tasks.keys());
    const way = meant === undefined ? 'start it first' : `did you mean ${quote(shownName(meant))}?`;
    throw this.misuse(call, name, `was never started; ${way}`);
  }

  private misuse(call: string, task: string, problem: string): LensError {
    return new LensError(`stopwatch.${call}: the task ${quote(shownName(task))} ${problem}`);
  }

  private requireRunning(call: string): void {
    if (this.round.stoppedMs !== undefined)
      throw new LensError(`stopwatch.${call}: ${quote(this.name)} is stopped; reset() runs it again`);
  }
}

/** `JSON.stringify` passes a key to `toJSON`. */
const ARGUMENT_COUNTS: Record<keyof Stopwatch, number> = {
  ...{ checkpoint: 2, start: 2, pause: 1, resume: 1, stop: 1, measure: 3, elapsed: 2, state: 1, running: 0 },
  ...{ onExceeds: 3, reset: 1, toJSON: 1, toTable: 1, toHTML: 0, toServerTiming: 0 },
};
for (const [name, count] of Object.entries(ARGUMENT_COUNTS)) {
  inspectCalls(RunningStopwatch.prototype, name, (args, self) => {
    if (self && args.length > count) warnOfExtraArguments(`stopwatch.${name}`, args, count, warn);
    // A bound `reset` is a callback, and may be given an event, a test's context, or a signal's name and number.
    if (!self && name === 'reset' && (typeof args[0] !== 'string' || args.length === 2)) args.length = 0;
  });
}
