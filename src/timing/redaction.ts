import { Redactor } from '../payload/redactor.ts';
import { Snapshotter } from '../payload/snapshot.ts';
import { currentScene, scenes } from '../recorder/scene.ts';

const MAX_NAME = 200;
let builtIn: Snapshotter | undefined;

/** With the rules of the lens whose trace this is; else of the newest lens; else the built-in ones. */
export function snapshotterFor(scene = currentScene()): Snapshotter {
  const known = scene?.snapshotter ?? scenes.snapshotter;
  if (known) return known;
  builtIn ??= new Snapshotter(new Redactor({ keys: [], patterns: [] }));
  return builtIn;
}

export function shownName(name: string): string {
  return snapshotterFor().redactor.name(name, MAX_NAME);
}
