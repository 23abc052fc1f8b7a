import { MEASURES } from '../model/batch.ts';
import { serverTimingOf, type TimingMetric } from '../model/server-timing.ts';
import type { Entry } from '../recorder/entries.ts';

interface RequestFacts {
  method: string;
  url: string;
  headers: [name: string, value: string][];
  user(): string | undefined;
  /** The route that the app's own option has named. */
  route: string | undefined;
  serverTiming: boolean;
}

/** One request, from its beginning to its response. */
export class TracedRequest {
  readonly entry: Entry;
  /** For the response. */
  readonly headers: [name: string, value: string][];
  /** What the framework caught, if it tells. */
  error: unknown;
  beforeEnd: (() => void) | undefined;
  private readonly facts: RequestFacts;
  private readonly effectTimes: ReadonlyMap<string, { count: number; ms: number }> | undefined;
  private readonly checkpoints: readonly TimingMetric[];
  private route: string | undefined;

  constructor(entry: Entry, facts: RequestFacts) {
    this.entry = entry;
    this.facts = facts;
    this.headers = facts.headers;
    this.effectTimes = facts.serverTiming ? entry.timeEffects() : undefined;
    this.checkpoints = facts.serverTiming ? entry.listCheckpoints() : [];
  }

  routed(pattern: string): void {
    this.route = pattern;
    if (this.facts.route === undefined) this.entry.rename(`${this.facts.method} ${pattern}`);
  }

  serverTiming(): string | undefined {
    if (!this.effectTimes) return undefined;
    const effects = [...this.effectTimes].map(([name, { count, ms }]) => ({ name, ms, description: `${count}` }));
    return serverTimingOf([{ name: 'total', ms: this.entry.elapsedMs }, ...effects, ...this.checkpoints]);
  }

  /** Without a status, the client went away before the answer began, or the handler threw. */
  end(status: number | undefined, isAborted = status === undefined): void {
    const { entry, error } = this;
    if (!entry.span.open) return;
    this.beforeEnd?.();
    const route = this.facts.route ?? this.route;
    // Scanners ask for thousands of paths that do not exist.
    if (status === 404 && this.route === undefined) this.routed('(no route)');
    if (status !== undefined) entry.measure(MEASURES.status, status);
    // Only the route tells that a segment is a `:token`.
    entry.describe({
      url: entry.recorder.snapshotter.redactor.url(this.facts.url, route),
      ...(route !== undefined && { route: entry.recorder.snapshotter.redactor.name(route, 200) }),
      ...(isAborted && error === undefined && { aborted: true }),
    });
    const user = this.facts.user();
    if (user !== undefined) entry.tag({ user });
    if ((status ?? 0) >= 500 || (isAborted && error !== undefined))
      entry.fail(error ?? { name: 'HttpError', message: `The app answered ${status}` });
    else entry.end();
  }
}
