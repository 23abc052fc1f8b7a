import type { Config } from '../config/load.ts';
import { compilePatterns, type NameTest } from '../model/pattern.ts';
import type { Sieve } from '../recorder/bus-view.ts';
import { tellRun } from '../run-folder.ts';
import { APP, type Caller, callerOf } from './callers.ts';

/** Past this many events on one bus, each new one is looked into every time. */
const MAX_EVENTS = 1000;
/** The main process of these never has an event of the app, so its own events would bury those of the tests. */
const RUNS_TESTS_ELSEWHERE = /^(?:vitest|tinypool|jest|jest-cli|jest-worker)$/;

/** Tells the app's events from libraries' own. An event is the app's if its code emits it, or listens for it. */
export class Chatter {
  readonly isChosenEmitter: NameTest;
  private readonly isChosen: NameTest;
  /** Until the app has an event of its own, those of the tool that was started are the best there is to show. */
  private standIn: string | undefined;

  constructor({ libraries, nodeEmitters }: Config, mainPackage: string | undefined) {
    this.isChosen = compilePatterns(libraries);
    this.isChosenEmitter = compilePatterns(nodeEmitters);
    this.standIn = libraries.length === 0 && !RUNS_TESTS_ELSEWHERE.test(mainPackage ?? '') ? mainPackage : undefined;
  }

  /**
   * The sieve for one bus. For one of Node's emitters that was asked for, `takes` is `all`; for a stream of the app's own
   * class it is `emitted`, since what the app hears from it is mostly Node's.
   */
  sieve(takes: 'all' | 'emitted' | 'heard'): Sieve {
    const owners = new Map<unknown, Caller>();
    let hearsAll = false;
    const learn = (event: unknown, owner: Caller): Caller => {
      if (owners.size < MAX_EVENTS || owners.has(event)) owners.set(event, owner);
      return owner;
    };
    return {
      emitted: (event, emit) => {
        const owner = hearsAll ? APP : (owners.get(event) ?? learn(event, callerOf(emit, 'emit')));
        if (owner === APP) this.standIn = undefined;
        if (typeof owner !== 'string') return owner === APP || (takes === 'all' && 'node');
        if (takes === 'all' || owner === this.standIn || this.isChosen(owner)) return owner;
        tellRun({ type: 'library-event', library: owner });
        return false;
      },
      added(event, registrar) {
        if (!registrar) return hearsAll || owners.get(event) === APP;
        if (takes === 'emitted' || callerOf(registrar, 'add') !== APP) return false;
        if (typeof event === 'string' && event.includes('*')) hearsAll = true;
        learn(event, APP);
        return true;
      },
    };
  }
}
