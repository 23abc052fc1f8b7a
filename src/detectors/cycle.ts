import type { Anomaly } from '../model/anomaly.ts';
import type { Loop } from '../model/clue.ts';

/** `cycle`: an event sets itself off again while its first dispatch is running. */
export function cycle(event: string, { steps, callSite }: Loop): Anomaly {
  const message = `${event} sets itself off again: ${steps.join(' → ')}.${callSite ? ` The loop closes at ${callSite}.` : ''}`;
  return { type: 'cycle', message, name: event, event, loop: steps, callSite };
}
