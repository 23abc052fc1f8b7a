import { DAY_MS } from '../../model/duration.ts';
import { totalsByName } from '../../model/rollup.ts';
import type { Store } from '../../store/store.ts';
import { findTraces } from '../search.ts';
import { readRollups } from '../totals.ts';
import { Traffic } from './traffic.ts';

export interface TrafficChoice {
  sinceMs?: number | undefined;
  service?: string | undefined;
}

/** A sample is the newest traces up to this many spans, and a few of each recent event that those do not have. */
const SAMPLE_SPANS = 20_000;
const RARE_EVENTS = 200;
const TRACES_PER_RARE_EVENT = 5;

export async function readTraffic(store: Store, choice: TrafficChoice): Promise<Traffic> {
  const traffic = new Traffic();
  for await (const trace of findTraces(store, choice)) traffic.add(trace);
  return traffic;
}

/** The same with bounded effort, however large the store is. */
export async function sampleTraffic(
  store: Store,
  choice: TrafficChoice,
): Promise<{ traffic: Traffic; isSample: boolean }> {
  const [traffic, seen, names] = [new Traffic(), new Set<string>(), new Set<string>()];
  let spans = 0;
  const read = async (event: string | undefined, isEnough: (traces: number) => boolean): Promise<boolean> => {
    let traces = 0;
    for await (const trace of findTraces(store, { ...choice, event })) {
      if (isEnough(traces++)) return true;
      if (seen.has(trace.traceId)) continue;
      seen.add(trace.traceId);
      traffic.add(trace);
      spans += trace.spans.length;
      for (const { name } of trace.spans) names.add(name);
    }
    return false;
  };
  const isSample = await read(undefined, () => spans >= SAMPLE_SPANS);
  const rollups = isSample
    ? await readRollups(store, { nowMs: Date.now(), periodMs: 7 * DAY_MS, service: choice.service })
    : [];
  const rare = [...totalsByName(rollups, 'dispatch').values()].filter(({ name }) => !names.has(name));
  for (const { name } of rare.slice(0, RARE_EVENTS))
    if (!names.has(name)) await read(name, (traces) => traces >= TRACES_PER_RARE_EVENT || spans >= 3 * SAMPLE_SPANS);
  return { traffic, isSample };
}
