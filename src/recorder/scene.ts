import type { Warn } from '../model/arguments.ts';
import type { JsonObject } from '../model/json.ts';
import type { Place } from '../model/place.ts';
import type { Lap } from '../model/span.ts';
import type { Secrets } from '../payload/known-secrets.ts';
import type { Snapshotter } from '../payload/snapshot.ts';
import type { AppFunction } from './context.ts';

/** The span in hand, as `event-lens/timing` sees it. No method throws an error of its own. */
export interface Scene {
  readonly snapshotter: Snapshotter;
  readonly warn: Warn;
  placeOf(place: Place): string;
  checkpoint(name: string, lap: Lap, data: unknown): void;
  /** Attributes are already redacted. Undefined if the step cannot be recorded. */
  step(name: string, attributes?: JsonObject): Step | undefined;
  /** Those of the listener or request around it, counted from the first call on. */
  queries(): QueryCount | undefined;
  ignore<T>(fn: () => T): T;
}

/** It ends with the call that it runs, or else when it is told to. */
export interface Step {
  run(fn: AppFunction, self: unknown, args: unknown[]): unknown;
  /** Leaves it open, with nobody waiting for it, and returns the function that ends it. */
  leaveOpen(): () => void;
  /** Adds a snapshot, as JSON, unless the lens keeps no payloads. */
  attach(name: string, json: string, hidden?: Secrets): void;
}

export interface QueryCount {
  readonly count: number;
  readonly ms: number;
  isRunning(): boolean;
  /** False while a query would pass unseen. */
  isWatched(): boolean;
}

interface Shared {
  /** One for each build of the package that has made a lens: each has an async context of its own. */
  finders: Set<() => Scene | undefined>;
  /** The newest lens's, for what is timed outside a trace. */
  snapshotter: Snapshotter | undefined;
  warn?: Warn;
}

const KEY = Symbol.for('event-lens.scenes');
const host = globalThis as { [KEY]?: Shared };
if (!host[KEY]) Object.defineProperty(host, KEY, { value: { finders: new Set(), snapshotter: undefined } });
export const scenes = host[KEY] as Shared;

/** Undefined outside a trace, and wherever the lens is not recording. */
export function currentScene(): Scene | undefined {
  for (const find of scenes.finders) {
    const scene = find();
    if (scene) return scene;
  }
  return undefined;
}
