import { NO_BUS } from '../buses/wrapped-buses.ts';
import { isNearMiss } from '../detectors/lost-event.ts';
import { type AnomalyType, isTrendAnomaly } from '../model/anomaly.ts';
import {
  explainUnwatched,
  isOptionalAnomaly,
  listDetected,
  OPTIONAL_ANOMALIES,
  QUERY_ANOMALIES,
} from '../model/coverage.ts';
import type { PackageKind } from '../model/known-packages.ts';
import { quote } from '../model/lens-error.ts';
import { compilePattern, compilePatterns } from '../model/pattern.ts';
import { functionName } from '../model/reflect.ts';
import { type Span, titleOf } from '../model/span.ts';
import { QUERY_WATCHERS, WATCHER_NAMES } from '../model/watcher-names.ts';
import { compileSelection, ownFunction } from '../recorder/names.ts';
import { listenerName } from './chain.ts';
import { isHttpMocked } from './http-mocks.ts';
import type { LeftOutEvent, Source } from './source.ts';

// An assertion that something did not happen is only true if the lens would have seen it happen. Each function here
// gives the reason why it might not have, with the way out, or undefined if it would.

interface Seen {
  source: Source;
  spans: readonly Span[];
}

const EFFECTS = new Map<string, { watchers: readonly string[]; packages?: PackageKind }>([
  ['query', { watchers: QUERY_WATCHERS, packages: 'database' }],
  ['http', { watchers: ['fetch', 'http'] }],
  ['redis', { watchers: ['ioredis', 'redis'], packages: 'cache' }],
  ['mail', { watchers: ['nodemailer'], packages: 'mail' }],
  ['enqueue', { watchers: ['bullmq'], packages: 'queue' }],
]);
export const WAIT = 'Await lens.settled(), or use lens.record(), to wait for it.';

export function whyEventUnseen({ source, spans }: Seen, event: string): string | undefined {
  const matches = compilePattern(event);
  const isLeftOut = !event.includes('*') && !compileSelection(source.config)(event);
  const leftOut = isLeftOut ? { event, isEarly: false } : source.leftOut().find((one) => matches(one.event));
  if (leftOut) return explainLeftOut(leftOut);
  const dispatched = spans.flatMap(({ kind, name }) => (kind === 'dispatch' ? name : []));
  const meant = findMeant(event, [...dispatched, ...source.registered().events]);
  return (
    source.whyNoBus() ??
    (meant && `No wrapped bus knows that name. Did you mean ${meant}? If not, add a listener for ${event}.`)
  );
}

export function whyListenerUnseen(seen: Seen, listener: unknown): string | undefined {
  const { source, spans } = seen;
  const name = listenerName(listener);
  const isIt = (one: object): boolean =>
    typeof listener === 'function' ? ownFunction(one) === listener : functionName(ownFunction(one)) === name;
  const leftOut = source.leftOut().find(({ listeners }) => listeners.some(isIt));
  if (leftOut) return `It listens for ${leftOut.event}. ${explainLeftOut(leftOut)}`;
  const ran = spans.flatMap((span) => (span.kind === 'listener' ? span.name : []));
  const meant = typeof listener === 'string' && findMeant(name, [...ran, ...source.registered().listeners]);
  if (meant) return `No wrapped bus has a listener of that name. Did you mean ${meant}? If not, pass the function.`;
  return source.whyNoBus() ?? whyListenersUnseen(seen);
}

export function explainLeftOut({ event, isEarly }: Pick<LeftOutEvent, 'event' | 'isEarly'>): string {
  return isEarly
    ? `${event} was emitted through a copy of emit from before lens.wrap(), which the lens cannot see. Call it as bus.emit(...), or wrap the bus first.`
    : `"events" or "ignore" leaves out ${event}.`;
}

/** For a dispatch on a bus whose listeners are out of the lens's reach, such as jsdom's EventTarget. */
function whyListenersUnseen({ spans }: Seen): string | undefined {
  const dispatch = spans.find(({ attributes }) => attributes?.listeners);
  return dispatch && `The listeners of ${dispatch.name} are not watched on this bus. Wrap it with an adapter.`;
}

/** For an assertion about all that the listeners did, which needs each of them to have been seen to its end. */
export function whyNotSeenToEnd(seen: Seen, needsNoBus = false): string | undefined {
  const { source, spans } = seen;
  const running = spans.find(isRunning);
  if (running) return `${titleOf(running)} is still running. ${WAIT}`;
  const request = source.findOpenRequest();
  if (request)
    return `The server is still answering ${request}. Read its body to the end, or abort it, inside record().`;
  if (source.pendingIo)
    return `Work that nobody awaits was still waiting for I/O (${source.pendingIo}) after a second. Await it, or stop it, inside record().`;
  const early = source.leftOut().find(({ isEarly, listeners }) => isEarly && listeners.length > 0);
  if (early) return explainLeftOut(early);
  const unfollowed = spans.find(({ attributes }) => attributes?.unfollowed);
  if (unfollowed)
    return `${titleOf(unfollowed)} returned a thenable, whose end the lens cannot see. Make it an async function.`;
  const noBus = source.whyNoBus();
  // A recording of a function that only queries needs no bus.
  return (noBus === NO_BUS && (spans.length > 0 || needsNoBus) ? undefined : noBus) ?? whyListenersUnseen(seen);
}

export function whyEffectsUnseen(seen: Seen, kind: string): string | undefined {
  const { taps } = seen.source.coverage;
  const known = EFFECTS.get(kind);
  const isChosen = known?.watchers.some((name) => taps.has(name));
  const hasCustom = [...taps.keys()].some((name) => !WATCHER_NAMES.some((one) => one === name));
  if (known && !isChosen && !hasCustom)
    return `None of ${known.watchers.join(', ')} is watched. Add one to the option "watchers".`;
  const missing = whyPackagesUnseen(seen, known?.packages);
  if (missing || seen.spans.some((span) => span.kind === kind)) return missing;
  if (!known)
    return hasCustom
      ? undefined
      : `No watcher records ${quote(kind)}; the kinds are ${[...EFFECTS.keys()].join(', ')}.`;
  const { coverage } = seen.source;
  const isOn = (name: string): boolean => /^(?:watching|waiting)$/.test(taps.get(name)?.state.state ?? '');
  const isWatched = kind === 'query' ? coverage.hasSqlDriver() : known.watchers.some(isOn);
  if (isWatched || (known.packages && coverage.hasOwnWatcherFor(known.packages))) return undefined;
  return (
    `None of ${known.watchers.join(', ')} is watched, since the app has loaded none of them. ` +
    'Import its driver in the test, or hand a bundled one to its watcher.'
  );
}

/** A request that a mock answers never reaches the network, where the lens counts. */
export function whyNoRequestsUnseen({ source }: Seen): string | undefined {
  if (!isHttpMocked() || compilePatterns(source.config.allowUnwatched)('fetch')) return undefined;
  return 'HTTP is mocked, and the lens may not see a request that the mock answers. Assert on the mock, or set allowUnwatched: ["fetch"].';
}

function whyPackagesUnseen({ source }: Seen, kind: PackageKind | undefined): string | undefined {
  if (source.hasOtherTestLens()) return 'Another test lens has recorded a part of this work. Use one for all buses.';
  const unwatched = kind ? source.coverage.findBlocking(kind) : [];
  return unwatched.length > 0 ? explainUnwatched(unwatched, 'in createTestLens()') : undefined;
}

/** `isNamed`: the test has asked for these types by name, so each has to be one that this lens looks for. */
export function whyAnomaliesUnseen(seen: Seen, types: readonly AnomalyType[], isNamed: boolean): string | undefined {
  const detected = listDetected(seen.source.config);
  for (const type of isNamed ? types : []) {
    if (isTrendAnomaly(type))
      return `A test lens has no history to find a ${type} in. Use "event-lens assert-performance --fail-on ${type}".`;
    if (isOptionalAnomaly(type) && !detected.includes(type))
      return `This lens does not look for ${type}, since ${OPTIONAL_ANOMALIES[type]}.`;
  }
  return types.some((type) => QUERY_ANOMALIES.includes(type)) ? whyPackagesUnseen(seen, 'database') : undefined;
}

export function isRunning({ kind, status }: Span): boolean {
  return status === 'unfinished' && (kind === 'listener' || kind === 'job');
}

/** The name that an unknown one is a misspelling of. */
function findMeant(name: string, known: readonly string[]): string | undefined {
  if (name.includes('*') || known.includes(name)) return undefined;
  return known.find((other) => isNearMiss(name, other, true));
}
