import type { Anomaly } from '../model/anomaly.ts';
import type { StillRunning } from '../model/clue.ts';
import { formatDuration } from '../model/duration.ts';
import { placed } from '../model/place.ts';
import type { Label } from '../model/span.ts';

/** `hung-listener`: a listener is still running after `hungMs`, or when the app ends. */
export function hungListener({ name, event }: Label, { ms, isAtExit, place }: StillRunning): Anomaly {
  const message = `${placed(name, place)} on ${event} was still running ${isAtExit ? 'at exit, ' : ''}after ${formatDuration(ms)}.`;
  return { type: 'hung-listener', message, name, event, runningMs: ms, atExit: isAtExit, place };
}
