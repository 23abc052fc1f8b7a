import type { CpuFindings, CpuOwner, TakenProfile } from '../model/capture.ts';
import { placed } from '../model/place.ts';

const MAX_OWNERS = 50;
const MAX_FUNCTIONS = 10;
const TAKING_A_PROFILE = /^node:(?:inspector|internal\/(?:async|promise)_hooks)$/;

type Hot = CpuOwner['functions'][number];

/** Gives each sample of a profile to the listener whose turn it was. */
export function cpuFindings(taken: TakenProfile): CpuFindings {
  const { profile, turns } = taken;
  const { samples = [], timeDeltas = [] } = profile;
  const functions = functionsOf(taken);
  const owners = new Map<string, { owner: TakenProfile['owners'][number]; hot: Map<string, Hot> }>();
  let [time, turn] = [profile.startTime, -1];
  samples.forEach((node, index) => {
    time += timeDeltas[index] as number;
    while ((turns.times[turn + 1] ?? Number.POSITIVE_INFINITY) <= time) turn++;
    const fn = functions.get(node);
    if (!fn) return;
    const owner = taken.owners[turns.owners[turn] ?? 0] ?? {};
    const [ownerKey, key] = [`${owner.kind} ${owner.name} ${owner.event}`, `${fn.name} ${fn.place} ${fn.calledFrom}`];
    const entry = owners.get(ownerKey) ?? { owner, hot: new Map<string, Hot>() };
    const hot = entry.hot.get(key) ?? { ...fn, selfMs: 0 };
    // A sample stands for the time until the next.
    hot.selfMs += Math.max(0, timeDeltas[index + 1] ?? 0) / 1000;
    owners.set(ownerKey, entry);
    entry.hot.set(key, hot);
  });
  const ranked = [...owners.values()].map(({ owner, hot }): CpuOwner => {
    const all = [...hot.values()].sort((a, b) => b.selfMs - a.selfMs);
    return {
      ...owner,
      cpuMs: tenths(all.reduce((sum, { selfMs }) => sum + selfMs, 0)),
      functions: all.slice(0, MAX_FUNCTIONS).map((one) => ({ ...one, selfMs: tenths(one.selfMs) })),
    };
  });
  return {
    profile: process.getBuiltinModule('node:zlib').gzipSync(JSON.stringify(profile)).toString('base64'),
    profiledMs: Math.round((profile.endTime - profile.startTime) / 1000),
    owners: ranked.sort((a, b) => b.cpuMs - a.cpuMs).slice(0, MAX_OWNERS),
  };
}

/** What each node stands for. An idle thread has none; all the lens's own work is one. */
function functionsOf({ profile: { nodes }, frames }: TakenProfile): Map<number, Omit<Hot, 'selfMs'>> {
  const functions = new Map<number, Omit<Hot, 'selfMs'>>();
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const stack = [{ node: nodes[0], caller: undefined as string | undefined, isInLens: false }];
  for (let next = stack.pop(); next?.node; next = stack.pop()) {
    const { id, callFrame, children = [] } = next.node;
    const { place, author } = frames.get(id) ?? {};
    const name = callFrame.functionName || '(anonymous)';
    const isInLens =
      author === 'lens' ||
      TAKING_A_PROFILE.test(callFrame.url) ||
      (next.isInLens && (callFrame.url === '' || callFrame.url.startsWith('node:async_hooks')));
    if (isInLens) functions.set(id, { name: '(event-lens)' });
    else if (name !== '(idle)')
      functions.set(id, { name, place, calledFrom: author === 'app' ? undefined : next.caller });
    const caller = author === 'app' ? placed(name, place) : next.caller;
    for (const child of children) stack.push({ node: byId.get(child), caller, isInLens });
  }
  return functions;
}

function tenths(ms: number): number {
  return Math.round(ms * 10) / 10;
}
