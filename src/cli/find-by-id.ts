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

function notFound(id: string, store: string): string {
  if (id === 'last') return `There are no traces in ${store} yet.`;
  return `No trace in ${store} has the id ${quote(id)}.\nIt may have been sampled out or pruned. "event-lens traces" lists what is there.`;
}
