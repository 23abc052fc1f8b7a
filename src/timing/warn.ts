import { currentScene, scenes } from '../recorder/scene.ts';
import { createWarner } from '../recorder/warnings.ts';
import { snapshotterFor } from './redaction.ts';

let toStderr: ReturnType<typeof createWarner> | undefined;

/** Warns through the lens whose trace this is; else through the newest lens; else on stderr. */
export function warn(message: string): void {
  const ofLens = currentScene()?.warn ?? scenes.warn;
  if (ofLens) ofLens(message);
  else {
    toStderr ??= createWarner(snapshotterFor().redactor, undefined);
    toStderr(message);
  }
}
