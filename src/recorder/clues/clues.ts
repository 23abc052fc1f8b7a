import { now, setTimeout } from '../../model/clock.ts';
import type { Clue, Pile } from '../../model/clue.ts';
import { isChatter } from '../../model/span.ts';
import { NO_PAYLOAD } from '../buffer.ts';
import { callSiteOf } from '../call-site.ts';
import type { AppFunction } from '../context.ts';
import type { LiveSpan } from '../live-span.ts';
import type { Names } from '../names.ts';
import type { Recorder } from '../recorder.ts';

/** A pile of listeners that has been reported, and is taken back if it melts away. */
export interface Suspect {
  span: LiveSpan;
  clue: Pile;
  /** How many of them there are now; undefined once the bus is gone. */
  remainder(): number | undefined;
  isCleared: boolean;
}

/** A look into an unheard event takes a stack trace, so there are no more than this many in a second. */
const LOOKS_PER_SECOND = 200;
const MAX_SUSPECTS = 200;
const REVIEW_MS = 1000;

/** Notes clues for one lens, and reviews those that take time to show: listeners that hang, and piles that melt. */
export class Clues {
  readonly recorder: Recorder;
  readonly names: Names;
  private readonly hungMs: number;
  private readonly suspects = new Set<Suspect>();
  private readonly hung = new WeakSet<LiveSpan>();
  private timer: NodeJS.Timeout | undefined;
  private isDue = false;
  private looks = { second: 0, count: 0 };

  constructor(recorder: Recorder, names: Names, hungMs: number) {
    this.recorder = recorder;
    this.names = names;
    this.hungMs = hungMs;
  }

  note(span: LiveSpan, key: string, clue?: Clue): void {
    this.recorder.note(span, { clues: [{ key, clue }] });
  }

  callSiteOf(callee: AppFunction | undefined): string | undefined {
    const site = callee && callSiteOf(callee);
    return site && this.names.place(site);
  }

  /** A test lens looks every time, so that its result does not depend on speed. */
  mayLook(atMs: number): boolean {
    const second = Math.floor(atMs / 1000);
    if (second !== this.looks.second) this.looks = { second, count: 0 };
    return this.recorder.keepsAll || ++this.looks.count <= LOOKS_PER_SECOND;
  }

  /** The current span; outside a trace, one of that name that is made for the purpose. */
  spanFor(name: string): LiveSpan | undefined {
    const { recorder } = this;
    if (!recorder.isRecording()) return undefined;
    const current = recorder.current();
    if (current && recorder.buffer.takesNotes(current)) return current;
    const span = recorder.beginTrace(this.names.own('step', name), NO_PAYLOAD, undefined);
    recorder.release(span, span.start);
    return span;
  }

  suspect(suspect: Suspect): void {
    this.note(suspect.span, `pile ${suspect.clue.event}`, suspect.clue);
    if (this.suspects.size < MAX_SUSPECTS) this.suspects.add(suspect);
  }

  /** Call before each hand-over. `isFinal` is for one that someone is about to read. */
  review(isFinal: boolean): void {
    if (isFinal || this.isDue) this.reviewNow();
    this.isDue = false;
    if (this.timer || this.recorder.closed || this.suspects.size + this.recorder.running.suspended.size === 0) return;
    const due = (): void => {
      this.timer = undefined;
      this.isDue = true;
      this.recorder.handOver();
    };
    this.timer = this.recorder.detached(() =>
      setTimeout(due, Math.min(REVIEW_MS, Math.max(10, this.hungMs / 2))).unref(),
    );
  }

  private reviewNow(): void {
    for (const suspect of this.suspects) {
      const count = suspect.remainder();
      suspect.isCleared = count !== undefined && count <= suspect.clue.count / 2;
      if (suspect.isCleared) this.note(suspect.span, `pile ${suspect.clue.event}`);
      else if (count !== undefined && count > suspect.clue.count && !suspect.clue.isOneFunction)
        this.suspect(Object.assign(suspect, { clue: { ...suspect.clue, count } }));
      if (suspect.isCleared || count === undefined) this.suspects.delete(suspect);
    }
    const { running, buffer, exiting } = this.recorder;
    const nowMs = now();
    for (const [span] of running.suspended.list()) {
      const ms = nowMs - span.start;
      const isDue = ms >= this.hungMs || (buffer.isEnding && !exiting.includes(span));
      if (!isDue || span.label.label.kind !== 'listener' || this.hung.has(span) || isChatter(span.label.label))
        continue;
      this.hung.add(span);
      this.note(span, 'hung', {
        type: 'still-running',
        ms,
        isAtExit: buffer.isEnding,
        place: this.names.placeOf(span.label),
      });
    }
  }
}
