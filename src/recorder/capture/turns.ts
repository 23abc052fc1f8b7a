import { createHook } from 'node:async_hooks';
import type { TakenProfile } from '../../model/capture.ts';
import { now } from '../../model/clock.ts';
import { watchSwitches } from '../context.ts';
import type { LiveLabel } from '../live-span.ts';
import type { Recorder } from '../recorder.ts';

/** 40 MB, of which only what is used takes memory. */
const MAX_TURNS = 4_000_000;
const MAX_OWNERS = 5000;

/**
 * Notes whose code runs from moment to moment. A profile's stacks cannot tell: after an `await`, a function that two
 * listeners share has neither of them beneath it.
 */
export class Turns {
  private readonly times = new Float64Array(MAX_TURNS);
  private readonly owners = new Uint16Array(MAX_TURNS);
  private readonly indexes = new Map<LiveLabel | undefined, number>([[undefined, 0]]);
  private count = 0;
  private current: LiveLabel | undefined;
  private readonly stopWatching: () => void;

  /** `onFull` is called once, when no more can be noted. */
  constructor(recorder: Recorder, onFull: () => void) {
    const interrupted: (LiveLabel | undefined)[] = [];
    const turnTo = (owner: LiveLabel | undefined): void => {
      if (owner === this.current || this.count === MAX_TURNS) return;
      if (!this.indexes.has(owner) && this.indexes.size < MAX_OWNERS) this.indexes.set(owner, this.indexes.size);
      this.current = owner;
      this.times[this.count] = now();
      this.owners[this.count] = this.indexes.get(owner) ?? 0;
      if (++this.count === MAX_TURNS) onFull();
    };
    const look = (): void => turnTo(recorder.current()?.run?.label);
    const hook = createHook({
      before: () => {
        interrupted.push(this.current);
        look();
      },
      after: () => turnTo(interrupted.pop()),
    }).enable();
    const unwatch = watchSwitches(look);
    this.stopWatching = () => {
      hook.disable();
      unwatch();
    };
  }

  /** `toProfileTime` takes a reading of the lens's clock. */
  stop(toProfileTime: (ms: number) => number): Pick<TakenProfile, 'owners' | 'turns'> {
    this.stopWatching();
    return {
      owners: [...this.indexes.keys()].map((live) => {
        const { kind, name, event } = live?.label ?? {};
        return { kind, name, event };
      }),
      turns: { times: this.times.subarray(0, this.count).map(toProfileTime), owners: this.owners.slice(0, this.count) },
    };
  }
}
