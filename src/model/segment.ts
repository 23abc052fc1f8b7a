import type { Finding } from './anomaly.ts';
import type { SpanReference } from './ids.ts';
import type { SpanRecord } from './span.ts';

/** Which deployment recorded something. An empty string stands for "not given". */
export interface Source {
  service: string;
  environment: string;
  release: string;
  /** The app's main file. Rollups do not tell programs apart. */
  program?: string | undefined;
}

/** How a part relates to the world outside it. Most parts have none of this. */
export interface Origin {
  /** When it is not the trace id. */
  correlationId?: string;
  /** The span, usually in another process, that this part continues. */
  parent?: SpanReference;
  /** The W3C `tracestate` that came with `parent`. */
  traceState?: string;
  link?: SpanReference;
  /** The tag of the capture that it began in. It is stored as a tag of the root. */
  capture?: string;
}

/**
 * The unit of storage: spans of one part, written together. A part is what one process recorded under one root, and
 * most traces are one part in one segment. Late work and long-running spans add segments; `from` adds parts.
 */
export interface Segment {
  traceId: string;
  partId: string;
  /** When the part's root began, in milliseconds since the epoch. */
  startedAt: number;
  source: Source;
  origin: Origin | undefined;
  /** How many spans the part had begun by then, kept or not. */
  begun: number;
  spans: SpanRecord[];
  /** They may be about spans of an earlier segment. */
  findings: Finding[] | undefined;
  /** Effects past the trace's limit, which are counted on their parents and not kept. */
  unkept: [parentSeq: number, kind: string, count: number][] | undefined;
}

/** How many spans a segment adds to the store. */
export function newSpanCount(spans: readonly SpanRecord[]): number {
  let count = 0;
  for (const span of spans) if (!span.revision) count++;
  return count;
}
