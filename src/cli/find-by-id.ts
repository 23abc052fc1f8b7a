import type { Config } from '../config/load.ts';
import { LensError, quote } from '../model/lens-error.ts';
import { type Found, lookUp } from '../reports/lookup.ts';
import { trendMarker } from '../reports/trends.ts';
import type { Store } from '../store/store.ts';
import { CommandFailed, storeName } from './command.ts';

export const ID_HELP = 'a correlation id, a trace id, a unique prefix of either, or "last"';

/** The traces that an argument names. Throws if there are none. */
export async function findById(store: Store, config: Config, id: string): Promise<Found> {
  if (id === '') throw new LensError('The id is empty. Give a correlation id, a trace id, or "last".');
  const result = await lookUp(store, id);
  if (result.outcome === 'ambiguous') {
    throw new LensError(
      `More than one id begins with ${quote(id)}. Give more of it:\n  ${result.candidates.join('\n  ')}`,
    );
  }
  if (result.outcome === 'damaged') throw new LensError(`The trace ${quote(id)} is damaged in ${storeName(config)}.`);
  if (result.outcome !== 'found') throw new CommandFailed(notFound(id, storeName(config)));

  const mark = trendMarker(store, Date.now(), config);
  for (const trace of result.traces) await mark(trace);
  return result;
}

/** What the traces that were found leave out. */
export function caveatsOf({ traces, hasOlder }: Found): string[] {
  return [
    hasOlder && `These are the latest ${traces.length} traces with this id; there are older ones.`,
    traces.some(({ damaged }) => damaged > 0) && 'A part of this trace is damaged in the store, and is left out.',
  ].filter((caveat) => caveat !== false);
}

function notFound(id: string, store: string): string {
  if (id === 'last') return `There are no traces in ${store} yet.`;
  return `No trace in ${store} has the id ${quote(id)}.\nIt may have been sampled out or pruned. "event-lens traces" lists what is there.`;
}
