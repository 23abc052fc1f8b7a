import { randomBytes } from 'node:crypto';
import { Budgets } from '../../detectors/sla.ts';
import { type Commit, emptyCommit } from '../../fleet/parcel.ts';
import { DAY_MS } from '../../model/duration.ts';
import type { JsonObject } from '../../model/json.ts';
import { addRun } from '../../model/rollup.ts';
import type { Segment, Source } from '../../model/segment.ts';
import { type Label, MAX_SPANS_PER_TRACE, type Mark, type SpanError, type SpanRecord } from '../../model/span.ts';
import { Redactor, type RedactRules } from '../../payload/redactor.ts';
import { Snapshotter } from '../../payload/snapshot.ts';
import { Aggregator } from '../../writer/aggregator.ts';
import { interpret } from './conventions.ts';
import type { Attributes, OtlpRequest, OtlpSpan } from './request.ts';

/** Each day makes a partition, so a clock that is far off must not be believed. */
export const MAX_AGE_DAYS = 30;
const MAX_SOURCES = 500;
const MAX_MARKS = 100;
const ERROR = 2;

/** Turns OTLP spans into redacted segments and rollups. */
export class Importer {
  private readonly snapshotter: Snapshotter;
  /** By source. Each bounds the names that its source can add. */
  private readonly aggregators = new Map<string, Aggregator>();

  constructor(rules: RedactRules) {
    this.snapshotter = new Snapshotter(new Redactor(rules));
  }

  /** `untimely` counts the spans that are left out for their times. */
  take({ resourceSpans }: OtlpRequest, nowMs: number): { commit: Commit; untimely: number } {
    const commit = emptyCommit();
    let untimely = 0;
    for (const { resource, spans: all } of resourceSpans) {
      const source = this.sourceOf(resource ?? new Map());
      const aggregator = this.aggregatorOf(source);
      const labels = new Map<string, Label>();
      const traces = new Map<string, OtlpSpan[]>();
      for (const span of all) {
        if (msOf(span.startTimeUnixNano) < nowMs - MAX_AGE_DAYS * DAY_MS || msOf(endOf(span)) > nowMs + DAY_MS)
          untimely++;
        else if (!traces.get(span.traceId)?.push(span)) traces.set(span.traceId, [span]);
      }
      for (const [traceId, spans] of traces) {
        const segment = this.segmentOf(traceId, source, spans, labels);
        for (const span of segment.spans) {
          const endedMs = segment.startedAt + span.offsetMs + (span.durationMs ?? 0);
          addRun(aggregator.totalsOf(span.label, undefined, endedMs), span, endedMs, traceId);
        }
        commit.counters.traceLimit += segment.spans.splice(MAX_SPANS_PER_TRACE).length;
        commit.segments.push(segment);
      }
      for (const rollup of aggregator.takeRollups()) commit.rollups.push(rollup);
    }
    return { commit, untimely };
  }

  private segmentOf(traceId: string, source: Source, all: OtlpSpan[], labels: Map<string, Label>): Segment {
    const sorted = all.toSorted((a, b) => Number(a.startTimeUnixNano - b.startTimeUnixNano));
    const start = ((sorted[0] as OtlpSpan).startTimeUnixNano / 1000n) * 1000n;
    const spans = sorted.map((span, seq): SpanRecord => {
      const { label, attributes } = interpret(span, this.snapshotter.redactor);
      const key = JSON.stringify(label);
      if (!labels.has(key)) labels.set(key, label);
      const hasFailed = span.status?.code === ERROR;
      const marks = span.events
        .filter(({ name }) => name !== 'exception' || !hasFailed)
        .slice(0, MAX_MARKS)
        .map((event) => this.markOf(event, start, label));
      return {
        ...{ seq, parentSeq: -1, late: false, revision: false, blockingMs: 0, payload: undefined },
        label: labels.get(key) as Label,
        status: hasFailed ? 'error' : 'ok',
        offsetMs: msOf(span.startTimeUnixNano - start),
        durationMs: msOf(endOf(span) - span.startTimeUnixNano),
        details: {
          id: span.spanId,
          parentId: /^0*$/.test(span.parentSpanId) ? undefined : span.parentSpanId,
          attributes: this.snapshotter.toJson(attributes) as JsonObject,
          ...(hasFailed && {
            error: this.errorOf(
              span.events.findLast(({ name }) => name === 'exception')?.attributes,
              label,
              span.status?.message,
            ),
          }),
          ...(marks.length > 0 && { marks }),
        },
      };
    });
    const partId = randomBytes(5).toString('hex');
    const startedAt = Number(start / 1000n) / 1000;
    return {
      traceId,
      partId,
      startedAt,
      source,
      origin: undefined,
      begun: spans.length,
      spans,
      findings: undefined,
      unkept: undefined,
    };
  }

  private markOf({ name, timeUnixNano, attributes }: OtlpSpan['events'][number], start: bigint, label: Label): Mark {
    const offsetMs = Math.max(0, msOf(timeUnixNano - start));
    if (name === 'exception') {
      const error = this.errorOf(attributes, label);
      return { type: 'error', level: 'warn', message: `${error.name}: ${error.message}`, offsetMs };
    }
    const fields = attributes.size > 0 ? this.snapshotter.toJson(Object.fromEntries(attributes)) : undefined;
    return { type: 'log', level: 'info', message: this.snapshotter.redactor.text(name, 1000), offsetMs, fields };
  }

  private errorOf(exception: Attributes | undefined, { kind }: Label, statusMessage = ''): SpanError {
    const textOf = (key: string, maxLength: number, otherwise = ''): string => {
      const value = exception?.get(`exception.${key}`);
      const text = typeof value === 'string' ? value : otherwise;
      // A database quotes the values that it objects to.
      const plain =
        kind === 'query' || kind === 'redis' ? text.replace(/'[^\n]*|(?<==|: |contains )[("{][^\n]*/g, '?') : text;
      return this.snapshotter.redactor.text(plain, maxLength);
    };
    const stack = textOf('stacktrace', 6000);
    return {
      name: textOf('type', 200, 'Error'),
      message: textOf('message', 2000, statusMessage),
      ...(stack && { stack }),
    };
  }

  private sourceOf(resource: Attributes): Source {
    const textOf = (...keys: string[]): string =>
      this.snapshotter.redactor.name(
        keys.map((key) => resource.get(key)).find((value) => typeof value === 'string') ?? '',
        200,
      );
    return {
      service: textOf('service.name'),
      environment: textOf('deployment.environment.name', 'deployment.environment'),
      release: textOf('service.version'),
    };
  }

  private aggregatorOf(source: Source): Aggregator {
    const key = JSON.stringify(source);
    if (this.aggregators.size >= MAX_SOURCES) this.aggregators.clear();
    const aggregator = this.aggregators.get(key) ?? new Aggregator(source, new Budgets({}));
    this.aggregators.set(key, aggregator);
    return aggregator;
  }
}

function endOf({ startTimeUnixNano: start, endTimeUnixNano: end }: OtlpSpan): bigint {
  return end > start ? end : start;
}

function msOf(nanoseconds: bigint): number {
  return Number(nanoseconds) / 1e6;
}
