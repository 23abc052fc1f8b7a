import type { Json } from './json.ts';
import type { Source } from './segment.ts';
import type { Mark, SpanError } from './span.ts';

export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
/** The levels that marks are ranked and searched by. Only `lens.error` makes a `critical` one. */
export const MARK_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'critical', 'fatal'] as const;
export type MarkLevel = (typeof MARK_LEVELS)[number];

/** A mark that can be found without its trace, if it has one. */
export interface LooseMark extends Omit<Mark, 'offsetMs'> {
  atMs: number;
  traceId?: string | undefined;
  spanId?: string | undefined;
  /** On an error, on its way to the error groups. It goes no further than the writer. */
  error?: { snapshot: SpanError; severity: Severity; isRepeat: boolean; isUncaught: boolean } | undefined;
}

export interface StoredMark extends Omit<LooseMark, 'error'> {
  source: Source;
  /** `host:pid`. */
  process: string;
}

/** From the least severe to the most. */
export const SEVERITIES = ['info', 'warning', 'error', 'critical', 'fatal'] as const;
export type Severity = (typeof SEVERITIES)[number];
export const ERROR_STATUSES = ['open', 'investigating', 'resolved', 'ignored'] as const;
export type ErrorStatus = (typeof ERROR_STATUSES)[number];

export interface Occurrence {
  atMs: number;
  message: string;
  /** The listener, request or job; else `uncaught` or `lens.error`. */
  where: string;
  traceId?: string | undefined;
  spanId?: string | undefined;
  process: string;
  context?: Json | undefined;
}

/** Errors of one type, with one message apart from its variable parts, from one place. */
export interface ErrorGroup {
  /** The latest one. */
  error: SpanError;
  pattern: string;
  /** The first frame in the app's own code. */
  frame: string | undefined;
  count: number;
  firstMs: number;
  lastMs: number;
  severity: Severity;
  status: ErrorStatus;
  /** When it was last resolved, and last came back after that. */
  resolvedMs?: number | undefined;
  reopenedMs?: number | undefined;
  /** The latest few of each, newest first. */
  environments: string[];
  releases: string[];
  occurrences: Occurrence[];
  /** For each of the latest hours in which it occurred: the hour since the epoch, and how often. */
  hours: [hour: number, count: number][];
}
