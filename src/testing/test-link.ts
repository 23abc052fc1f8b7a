import { type Batch, releaseBatch } from '../model/batch.ts';
import { inMicrotask, now } from '../model/clock.ts';
import type { Segment } from '../model/segment.ts';
import { mergeRecords } from '../model/span.ts';
import { assembleTrace, type Trace } from '../model/trace.ts';
import { Feed } from '../writer/feed.ts';
import type { AppSide, WriterLink } from '../writer/link.ts';
import { Pipeline } from '../writer/pipeline.ts';
import type { WriterSettings } from '../writer/settings.ts';
import type { RunBatches } from './run-batches.ts';

/** What was recorded between two resets, by the id of its part. A recording holds on to the one in which it began. */
export interface Generation {
  segments: Map<string, Segment[]>;
  /** The spans that the recorder had no room for. */
  dropped: number;
  next?: Generation;
}

/** The writer's pipeline without its store or timers, so that an assertion can read the result at once. */
export class TestLink implements WriterLink {
  private readonly forRun: RunBatches | undefined;
  private readonly settings: WriterSettings;
  private readonly answer: AppSide['answer'];
  private readonly feed = new Feed();
  private pipeline: Pipeline;
  generation: Generation = { segments: new Map(), dropped: 0 };

  constructor(settings: WriterSettings, { answer }: AppSide, forRun: RunBatches | undefined) {
    this.forRun = forRun;
    this.answer = answer;
    this.settings = settings;
    this.pipeline = new Pipeline(settings, now);
  }

  send(batch: Batch): void {
    for (const one of batch.announcements) if ('subscription' in one) this.feed.subscribe(one.subscription, one.filter);
    this.generation.dropped += batch.dropped;
    this.forRun?.add(batch);
    this.pipeline.accept(batch);
    releaseBatch(batch);
    if (this.feed.hasSubscribers) this.drain();
  }

  backlogBytes(): number {
    return 0;
  }

  async flush(): Promise<void> {}

  async close(): Promise<void> {}

  /** The traces that these parts make up, or all of them; oldest first. */
  traces(partIds?: Iterable<string>, first = this.generation): Trace[] {
    const generations = this.drainSince(first);
    const byTrace = new Map<string, Segment[]>();
    for (const partId of partIds ?? first.segments.keys()) {
      const part = joined(generations.flatMap(({ segments }) => segments.get(partId) ?? []));
      if (part && !byTrace.get(part.traceId)?.push(part)) byTrace.set(part.traceId, [part]);
    }
    const startOf = ([first]: Segment[]): number => first?.startedAt ?? 0;
    return [...byTrace.values()].sort((a, b) => startOf(a) - startOf(b)).flatMap((parts) => assembleTrace(parts) ?? []);
  }

  /** These parts, and those that continue their traces, such as a job that a worker in this process has run. */
  withContinuations(partIds: readonly string[], first: Generation): string[] {
    const heads = this.drainSince(first).flatMap(({ segments }) =>
      [...segments.values()].flatMap(([head]) => head ?? []),
    );
    const own = new Set(partIds);
    // Several recordings may continue one trace from outside, so only a trace that began in this one counts.
    const traces = new Set(heads.flatMap((head) => (own.has(head.partId) && !head.origin?.parent ? head.traceId : [])));
    return [...new Set([...own, ...heads.flatMap(({ traceId, partId }) => (traces.has(traceId) ? partId : []))])];
  }

  /** Forgets all that was recorded and learned. */
  reset(): void {
    this.drain();
    this.pipeline = new Pipeline(this.settings, now);
    this.generation.next = { segments: new Map(), dropped: 0 };
    this.generation = this.generation.next;
  }

  private drainSince(first: Generation): Generation[] {
    this.drain();
    const generations = [first];
    for (const { next } of generations) if (next) generations.push(next);
    return generations;
  }

  private drain(): void {
    const { segments } = this.generation;
    const drained = this.pipeline.drain(true).segments;
    const { deliveries = [] } = this.feed.hasSubscribers ? this.feed.take(drained, now(), false) : {};
    // Not from inside the hand-over, which may be inside an emit.
    if (deliveries.length > 0) inMicrotask(() => this.answer({ type: 'spans', deliveries }));
    for (const segment of drained) {
      if (!segments.get(segment.partId)?.push(segment)) segments.set(segment.partId, [segment]);
    }
  }
}

/** A part as one segment. A span that is known only by a revision began before a reset, and is left out. */
function joined(segments: readonly Segment[]): Segment | undefined {
  const [first] = segments;
  const spans = mergeRecords(segments.flatMap((segment) => segment.spans)).filter(({ revision }) => !revision);
  if (!first || !spans[0]) return undefined;
  const kept = new Set(spans.map(({ seq }) => seq));
  const findings = segments.flatMap((segment) => segment.findings ?? []).filter(({ seq }) => kept.has(seq));
  return { ...first, spans, findings, begun: Math.max(...segments.map(({ begun }) => begun)) - spans[0].seq };
}
