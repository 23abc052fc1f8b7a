import { now } from '../model/clock.ts';
import { type LooseMark, MARK_LEVELS, type MarkLevel, type StoredMark } from '../model/mark.ts';
import type { Position, Store } from '../store/store.ts';
import type { TraceSearch } from './search.ts';

export const MARK_TYPES = ['log', 'audit', 'error'] as const;

/** A mark matches when it meets all of these. */
export interface LogFilter {
  /** This level or a graver one. */
  level?: MarkLevel | undefined;
  type?: (typeof MARK_TYPES)[number] | undefined;
  /** In the message, the fields or the actor, in any case. */
  search?: string | undefined;
  actor?: string | undefined;
  traceIds?: readonly string[] | undefined;
  service?: string | undefined;
  sinceMs?: number | undefined;
  untilMs?: number | undefined;
}

export interface Lead extends Pick<LooseMark, 'type' | 'level' | 'message' | 'fields' | 'actor'> {
  at: string;
}

export interface LogEntry extends Lead {
  traceId: string | null;
  spanId: string | null;
  service: string;
  process: string;
}

export interface LogSearch extends Omit<TraceSearch, 'traces'> {
  /** Newest first. */
  entries: LogEntry[];
}

/** Up to `limit` marks. After `effortMs` it stops with what it has, and says how far it has come. */
export async function searchLogs(
  store: Store,
  filter: LogFilter,
  limit: number,
  after?: Position,
  effortMs = Number.POSITIVE_INFINITY,
): Promise<LogSearch> {
  const { type, sinceMs, untilMs, search = '', traceIds } = filter;
  const words = traceIds?.length === 1 ? traceIds : (search.match(/[a-z\d]+/gi) ?? []);
  const hints = { type, sinceMs, untilMs, word: words.toSorted((a, b) => b.length - a.length)[0] };
  const [entries, deadline]: [LogEntry[], number] = [[], now() + effortMs];
  let [from, reached] = [after, after];
  do {
    const { found, next } = await store.findMarks(hints, from);
    for (const { mark, position } of found.filter(({ mark }) => matches(mark, filter))) {
      if (entries.length === limit) return { entries, next: reached, searchedTo: undefined };
      const { traceId = null, spanId = null, source, process } = mark;
      entries.push({ ...leadOf(mark), traceId, spanId, service: source.service, process });
      reached = position;
    }
    from = next;
    if (from && now() > deadline) return { entries, next: from, searchedTo: new Date(from[0] / 1000).toISOString() };
  } while (from);
  return { entries, next: undefined, searchedTo: undefined };
}

export function leadOf({ atMs, type, level, message, fields, actor }: LooseMark): Lead {
  return { at: new Date(atMs).toISOString(), type, level, message, fields, actor };
}

function matches(mark: StoredMark, { level, type, search, actor, traceIds, service }: LogFilter): boolean {
  // A logger may have levels of its own.
  const rank = (name: string): number => MARK_LEVELS.indexOf(MARK_LEVELS.find((one) => one === name) ?? 'info');
  const text = (): string => [mark.message, mark.actor, JSON.stringify(mark.fields)].join('\n').toLowerCase();
  return (
    (level === undefined || rank(mark.level) >= rank(level)) &&
    (type ?? mark.type) === mark.type &&
    (actor ?? mark.actor) === mark.actor &&
    (service ?? mark.source.service) === mark.source.service &&
    (!traceIds || traceIds.includes(mark.traceId ?? '')) &&
    (search === undefined || text().includes(search.toLowerCase()))
  );
}
