import type { Change, Span } from '../model/span.ts';
import type { Position, Store } from '../store/store.ts';
import { searchTraces, type TraceSearch } from './search.ts';

interface HistoryEntry extends Pick<Span, 'traceId' | 'startedAt' | 'status'> {
  spanId: string;
  event: string;
  changes: Change[];
}

export interface EntityHistory extends Omit<TraceSearch, 'traces'> {
  /** Newest first. */
  entries: HistoryEntry[];
}

const MAX_PER_TRACE = 20;

/** The dispatches about one entity, with what each changed. */
export async function entityHistory(
  store: Store,
  entity: string,
  limit: number,
  after?: Position,
): Promise<EntityHistory> {
  const { traces, ...rest } = await searchTraces(store, { entity }, limit, after);
  const entries = traces
    .flatMap(({ spans }) =>
      spans
        .filter(({ entities }) => entities?.includes(entity))
        .slice(-MAX_PER_TRACE)
        .reverse(),
    )
    .map(({ traceId, id, name, startedAt, status, changes = [] }) => ({
      traceId,
      spanId: id,
      event: name,
      startedAt,
      status,
      changes,
    }));
  return { entries, ...rest };
}
