import type { JsonObject } from '../model/json.ts';
import { currentScene, type Step } from '../recorder/scene.ts';
import type { TaskState } from './reading.ts';

/** The time under one name. Runs of `measure` may overlap, and then each one counts. */
export class Task {
  /** Redacted, as is the group. */
  readonly name: string;
  group: string | undefined;
  runs = 0;
  /** That of the run that `start` began. */
  byHand: TaskState = 'stopped';
  /** How many runs are adding time now. */
  active = 0;
  private settledMs = 0;
  private settledAt = 0;
  private endStep: (() => void) | undefined;

  constructor(name: string) {
    this.name = name;
  }

  get state(): TaskState {
    return this.active > 0 ? 'running' : this.byHand;
  }

  elapsedMs(at: number): number {
    return this.settledMs + this.active * (at - this.settledAt);
  }

  count(change: 1 | -1, at: number): void {
    this.settledMs = this.elapsedMs(at);
    this.settledAt = at;
    this.active += change;
  }

  /** Each stretch between pauses is a span of its own, so that a waterfall leaves the pauses out too. */
  turn(to: TaskState, at: number): void {
    if (this.byHand === 'running') {
      this.count(-1, at);
      this.endStep?.();
      this.endStep = undefined;
    }
    if (to === 'running') {
      this.count(1, at);
      this.endStep = this.step(this.byHand === 'paused')?.leaveOpen();
    }
    this.byHand = to;
  }

  step(resumed = false): Step | undefined {
    const { name, group } = this;
    const attributes: JsonObject = { ...(group !== undefined && { group }), ...(resumed && { resumed }) };
    return currentScene()?.step(name, group !== undefined || resumed ? attributes : undefined);
  }
}
