import type { ServerSample } from '../model/server.ts';
import type { Store } from '../store/store.ts';

export interface ServerStatus extends Omit<ServerSample, 'atMs'> {
  host: string;
  pid: number;
  service: string;
  program: string;
  release: string;
  cores: number;
  /** `quiet`: it has recorded nothing for a while, so it is idle or was killed. */
  state: 'active' | 'quiet' | 'ended';
  startedAt: string;
  /** When its figures were taken. */
  seenAt: string;
  /** Oldest first. */
  samples: (Omit<ServerSample, 'atMs'> & { at: string })[];
}

const QUIET_MS = 30_000;

/** The processes that have recorded in the last day; those that have ended come last. */
export async function servers(store: Store, nowMs: number, service?: string): Promise<ServerStatus[]> {
  const all = (await store.documents('servers')).flatMap(({ key: [host, pid, startedMs], value }): ServerStatus[] => {
    const latest = value?.samples.at(-1);
    if (!value || !latest || (service ?? value.service) !== value.service) return [];
    const [{ atMs, ...figures }, { hasEnded, samples, ...about }] = [latest, value];
    const state = hasEnded ? 'ended' : nowMs - atMs > QUIET_MS ? 'quiet' : 'active';
    const [startedAt, seenAt] = [new Date(startedMs).toISOString(), new Date(atMs).toISOString()];
    const dated = samples.map(({ atMs: ms, ...sample }) => ({ at: new Date(ms).toISOString(), ...sample }));
    return [{ host, pid, ...about, state, startedAt, seenAt, ...figures, samples: dated }];
  });
  return all.sort(
    (a, b) => Number(a.state === 'ended') - Number(b.state === 'ended') || b.seenAt.localeCompare(a.seenAt),
  );
}
