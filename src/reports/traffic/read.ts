import { now } from '../../model/clock.ts';
import { DAY_MS } from '../../model/duration.ts';
import { withoutIds } from '../../model/pattern.ts';
import { OTHER_NAMES, totalsByName } from '../../model/rollup.ts';
import type { Store } from '../../store/store.ts';
import { findTraces } from '../search.ts';
import { readRollups } from '../totals.ts';
import { Traffic } from './traffic.ts';

export interface TrafficChoice {
  sinceMs?: number | undefined;
  service?: string | undefined;
}

/** A sample is the newest traces up to a number of spans, and a few of each recent event that those do not have. */
export const SAMPLE_SPANS = { page: 20_000, command: 200_000 };
const RARE_EVENTS = 200;
const TRACES_PER_RARE_EVENT = 5;
const RARE_SEARCH_MS = 2000;

/** Reads every trace, as a contract must. */
export async function readTraffic(store: Store, choice: TrafficChoice): Promise<Traffic> {
  const traffic = new Traffic();
  for await (const trace of findTraces(store, choice)) traffic.add(trace);
  return traffic;
}

/** The same with bounded effort, however large the store is. */
export async function sampleTraffic(
  store: Store,
  choice: TrafficChoice,
  maxSpans = SAMPLE_SPANS.page,
): Promise<{ traffic: Traffic; isSample: boolean }> {
  const [traffic, seen] = [new Traffic(), new Set<string>()];
  let spans = 0;
  const read = async (event: string | undefined, isEnough: (traces: number) => boolean): Promise<boolean> => {
    let traces = 0;
    for await (const trace of findTraces(store, { ...choice, event })) {
      if (isEnough(traces++)) return true;
      if (seen.has(trace.traceId)) continue;
      seen.add(trace.traceId);
      traffic.add(trace);
      spans += trace.spans.length;
    }
    return false;
  };
  const isSample = await read(undefined, () => spans >= maxSpans);
  if (!isSample) return { traffic, isSample };
  const scope = { nowMs: Date.now(), periodMs: 7 * DAY_MS, service: choice.service };
  const counted = totalsByName(await readRollups(store, scope, 0, { kind: 'dispatch' }), 'dispatch');
  const known = new Set([OTHER_NAMES, ...[...traffic.events.values()].map(({ name }) => name)]);
  const rare = new Map([...counted.values()].map(({ name }) => [withoutIds(name), name]));
  const deadline = now() + RARE_SEARCH_MS;
  for (const [, name] of [...rare].filter(([pattern]) => !known.has(pattern)).slice(0, RARE_EVENTS))
    if (now() < deadline) await read(name, (traces) => traces >= TRACES_PER_RARE_EVENT || spans >= 3 * maxSpans);
  return { traffic, isSample };
}
