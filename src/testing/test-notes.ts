import { currentScope, type RecordedCall } from '../entries/recorded-call.ts';
import type { LiveSpan } from '../recorder/live-span.ts';
import { type EventEntry, ownFunction } from '../recorder/names.ts';
import type { EmitObserver } from '../recorder/tap.ts';
import { rememberPayload } from './payload-memory.ts';
import type { LeftOutEvent, SpanOrigin } from './source.ts';

/** What a test lens has noted since its last reset. A recording holds on to the one in which it began. */
export interface NotesPage {
  /** By span id. */
  origins: Map<string, SpanOrigin>;
  leftOut: Map<string, LeftOutEvent>;
  next?: NotesPage;
}

const MAX_LEFT_OUT = 1000;

/** Keeps what assertions need and spans do not have: the app's own functions and payloads, and the emits left out. */
export class TestNotes implements EmitObserver {
  page: NotesPage = { origins: new Map(), leftOut: new Map() };
  private readonly leftOutByCall = new WeakMap<RecordedCall, Map<string, LeftOutEvent>>();

  dispatched(span: LiveSpan, event: string, payload: unknown): void {
    this.add(span, { event, payload: rememberPayload(payload) });
  }

  listenerCalled(span: LiveSpan, listener: object): void {
    this.add(span, { listener: ownFunction(listener) });
  }

  leftOut({ name }: EventEntry, listeners: () => readonly object[]): void {
    this.addLeftOut({ event: name, listeners: [...listeners()], isEarly: false });
  }

  emittedEarly({ name }: EventEntry, listeners: () => readonly object[]): void {
    this.addLeftOut({ event: name, listeners: [...listeners()], isEarly: true });
  }

  leftOutOf(call: RecordedCall): Map<string, LeftOutEvent> {
    const notes = this.leftOutByCall.get(call) ?? new Map();
    this.leftOutByCall.set(call, notes);
    return notes;
  }

  reset(): void {
    this.page.next = { origins: new Map(), leftOut: new Map() };
    this.page = this.page.next;
  }

  private addLeftOut(note: LeftOutEvent): void {
    for (const notes of [this.page.leftOut, ...(currentScope()?.calls ?? []).map((call) => this.leftOutOf(call))])
      if (notes.size < MAX_LEFT_OUT) notes.set(note.event, note);
  }

  private add({ part, seq }: LiveSpan, origin: SpanOrigin): void {
    if (!part.dropped) this.page.origins.set(part.referenceTo(seq).spanId, origin);
  }
}

export function findOrigin(first: NotesPage, spanId: string): SpanOrigin | undefined {
  let page: NotesPage | undefined = first;
  while (page && !page.origins.has(spanId)) page = page.next;
  return page?.origins.get(spanId);
}
