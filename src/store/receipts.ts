import { DAY_MS, HOUR_MS } from '../model/duration.ts';
import type { Parcel } from './store.ts';

/** The numbers of the parcels that a store has from one sender, as runs. Mostly that is one run, however many came. */
export interface Receipt {
  runs: [first: number, last: number][];
  expiresMs: number;
}

export type Identified = Pick<Parcel, 'id'>;

/** Gaps stay only where a parcel was lost for good. Past this many, the oldest is closed. */
const MAX_RUNS = 10_000;
/** For so long after a sender's latest parcel, one of its parcels is known again. */
const KEPT_MS = 90 * DAY_MS;
/** For a sender of one parcel, of which there are many, and whose retry comes at once. */
const KEPT_ALONE_MS = DAY_MS;

/** In one order for all, which is the order to lock them in. */
export function sendersOf(parcels: readonly Identified[]): string[] {
  return [...new Set(parcels.flatMap(({ id }) => id?.sender ?? []))].sort();
}

/** The parcels that have not come before. It adds them to `receipts`, which are by sender. */
export function signFor<One extends Identified>(
  parcels: readonly One[],
  receipts: Map<string, Receipt>,
  keptMs = KEPT_MS,
): One[] {
  return parcels.filter(({ id }) => {
    if (!id) return true;
    const { sender, number } = id;
    const runs = receipts.get(sender)?.runs ?? [];
    // In whole hours, so that a busy sender's row is mostly rewritten without touching an index.
    const hourMs = Math.ceil(Date.now() / HOUR_MS) * HOUR_MS;
    receipts.set(sender, { runs, expiresMs: hourMs + (number === 0 ? KEPT_ALONE_MS : keptMs) });
    const at = runs.findLastIndex(([first]) => first <= number);
    const before = runs[at];
    if (before && before[1] >= number) return false;
    if (before?.[1] === number - 1) before[1] = number;
    else runs.splice(at + 1, 0, [number, number]);
    const own = runs.findIndex(([, last]) => last === number);
    if (runs[own + 1]?.[0] === number + 1) joinWithNext(runs, own);
    if (runs.length > MAX_RUNS) joinWithNext(runs, 0);
    return true;
  });
}

function joinWithNext(runs: Receipt['runs'], at: number): void {
  const [[first], [, last]] = runs.slice(at, at + 2) as [[number, number], [number, number]];
  runs.splice(at, 2, [first, last]);
}
