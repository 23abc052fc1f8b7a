import { spanIdOf } from '../model/ids.ts';
import type { LooseMark, StoredMark } from '../model/mark.ts';
import type { Segment } from '../model/segment.ts';
import { type SpanRecord, titleOf } from '../model/span.ts';
import type { ErrorBook } from './error-book.ts';
import type { HeldPart } from './held-part.ts';
import type { WriterSettings } from './settings.ts';
import { processName } from './vitals.ts';

const MAX_ERRORS_PER_PART = 200;

/** Gathers the marks that can be searched, and hands the errors of spans and marks to their groups. */
export class MarkBook {
  private readonly origin: Pick<StoredMark, 'source' | 'process'>;
  private readonly errors: ErrorBook;
  private marks: StoredMark[] = [];

  constructor({ source, process }: WriterSettings, errors: ErrorBook) {
    this.origin = { source, process: processName(process) };
    this.errors = errors;
  }

  add({ error, ...mark }: LooseMark): void {
    const { atMs, traceId, spanId, fields: context } = mark;
    const where = error?.isUncaught ? 'uncaught' : 'lens.error';
    if (error)
      this.errors.add(
        error.snapshot,
        error.severity,
        { atMs, where, traceId, spanId, process: this.origin.process, context },
        error.isRepeat,
      );
    this.marks.push({ ...mark, ...this.origin });
  }

  /** For a record with details. */
  see(part: HeldPart, span: SpanRecord): void {
    const { details = {}, seq, label, offsetMs, durationMs } = span;
    const error = details.error ?? (details.errorOf === undefined ? undefined : part.errors?.get(details.errorOf));
    if (details.error) {
      part.errors ??= new Map();
      if (part.errors.size >= MAX_ERRORS_PER_PART) part.errors.delete(part.errors.keys().next().value as number);
      part.errors.set(seq, details.error);
    }
    if (!details.isGrouped) return;
    details.isGrouped = undefined;
    const occurrence = {
      atMs: part.startedAt + offsetMs + (durationMs ?? 0),
      where: titleOf(label),
      traceId: part.traceId,
      spanId: spanIdOf(part.partId, seq),
    };
    if (error) this.errors.add(error, 'error', { ...occurrence, process: this.origin.process });
  }

  /** Those that came by themselves, and the log lines on the spans that are about to be stored. */
  takeMarks(segments: readonly Segment[]): StoredMark[] {
    const { marks } = this;
    this.marks = [];
    for (const { spans, traceId, partId, startedAt } of segments) {
      for (const { details, seq } of spans) {
        if (!details?.marks) continue;
        for (const { offsetMs, ...mark } of details.marks)
          if (mark.type === 'log')
            marks.push({ ...mark, atMs: startedAt + offsetMs, traceId, spanId: spanIdOf(partId, seq), ...this.origin });
      }
    }
    return marks;
  }
}
