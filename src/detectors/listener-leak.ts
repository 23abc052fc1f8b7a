import type { Anomaly } from '../model/anomaly.ts';
import type { Pile } from '../model/clue.ts';
import { formatCount } from '../model/figures.ts';

/** `listener-leak`: one function, or the listeners from one place, keep gathering on an event. */
export function listenerLeak({ event, listener, place, count, isOneFunction }: Pile): Anomaly {
  const at = place ? ` at ${place}` : '';
  const message = isOneFunction
    ? `The same function, ${listener}, is on ${event} ${formatCount(count)} times: it is added again and again${at}.`
    : `${event} has ${formatCount(count)} listeners from ${place === listener ? place : listener + at}, and they keep coming. Remove each when it has served.`;
  return { type: 'listener-leak', message, name: listener, event, count, place };
}
