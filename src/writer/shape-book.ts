import { type Observation, observe, schemaDrift } from '../detectors/schema-drift.ts';
import type { Anomaly, Finding } from '../model/anomaly.ts';
import type { Documents, Note, StoredDocument } from '../model/documents.ts';
import { compilePatterns, hasId, type NameTest } from '../model/pattern.ts';
import type { Drift, EventShape } from '../model/shape.ts';
import type { Label, SpanRecord } from '../model/span.ts';
import type { HeldPart } from './held-part.ts';
import type { WriterSettings } from './settings.ts';

interface Entry {
  key: Documents['shapes']['key'];
  known: EventShape;
  /** The outlines of payloads that have left `known` as it is, and so would again. */
  familiar: Set<number>;
  /** The observations that changed it since the last write. They are played again on whatever is stored by then. */
  unsaved: Observation[];
  /** Where this process reported each change, in case it is withdrawn. */
  reported: Map<string, { part: HeldPart; finding: Finding }>;
}

export interface FindingSink {
  add(part: HeldPart, finding: Finding): void;
  withdraw(part: HeldPart, finding: Finding): void;
}

const MAX_EVENTS = 2000;
/** Past this many, a name with any digit is taken for one that does not come again. */
const MAX_NUMBERED_EVENTS = 500;
const MAX_REPORTED = 100;
const MAX_FAMILIAR = 64;

/** The learned shapes of this service's events, kept in step with the store. */
export class ShapeBook {
  /** The latest change in the store that this has taken in. */
  revision = 0;
  private readonly service: string;
  private readonly isDeclared: NameTest;
  private readonly isMuted: (anomaly: Anomaly) => boolean;
  private readonly sink: FindingSink;
  private readonly entries = new Map<string, Entry>();
  private readonly learning = new WeakMap<Label, Entry | null>();
  private readonly unsaved = new Set<Entry>();

  constructor(settings: WriterSettings, isMuted: (anomaly: Anomaly) => boolean, sink: FindingSink) {
    this.service = settings.source.service;
    this.isDeclared = compilePatterns(settings.declared);
    this.isMuted = isMuted;
    this.sink = sink;
  }

  load(documents: readonly StoredDocument<'shapes'>[]): void {
    for (const { key, value, revision } of documents) {
      this.revision = Math.max(this.revision, revision);
      const entry = key[0] === this.service && (value || this.entries.has(JSON.stringify(key))) && this.entryAt(key);
      if (entry) Object.assign(entry, { known: usable(value), familiar: new Set() });
    }
  }

  /** `hash` is the text's `outlineHash`. */
  payload(part: HeldPart, span: SpanRecord, text: string, hash: number): void {
    let entry = this.learning.get(span.label);
    if (entry === undefined) {
      const { name } = span.label;
      const isNumbered = hasId(name) || (this.entries.size >= MAX_NUMBERED_EVENTS && /\d/.test(name));
      const isLearned =
        !this.isDeclared(name) && (!isNumbered || this.entries.has(JSON.stringify(this.keyOf(span.label))));
      entry = (isLearned && this.entryAt(this.keyOf(span.label))) || null;
      this.learning.set(span.label, entry);
    }
    if (!entry) return;
    const isArguments = span.arguments === 'several';
    const outline = isArguments ? -hash : hash;
    if (entry.familiar.has(outline)) return;
    const atMs = part.startedAt + span.offsetMs;
    const hasChanged = this.take(entry, part, span, {
      atMs,
      correlationId: part.correlationId,
      payload: JSON.parse(text),
      isArguments,
    });
    if (hasChanged || entry.familiar.size >= MAX_FAMILIAR) entry.familiar.clear();
    else entry.familiar.add(outline);
  }

  violations(part: HeldPart, span: SpanRecord, violations: Drift[]): void {
    const entry = this.entryAt(this.keyOf(span.label));
    // With no room to remember them, it is better to repeat violations than to hide them.
    const passing = newEntry(this.keyOf(span.label));
    this.take(entry ?? passing, part, span, {
      atMs: part.startedAt + span.offsetMs,
      correlationId: part.correlationId,
      violations,
    });
    this.unsaved.delete(passing);
  }

  takeNotes(): Note<'shapes', Observation[]>[] {
    const entries = [...this.unsaved];
    this.unsaved.clear();
    return entries.map(({ key, unsaved }) => ({ collection: 'shapes', key, news: unsaved.splice(0) }));
  }

  /** Returns whether it has changed what is known. */
  private take(entry: Entry, part: HeldPart, span: SpanRecord, observation: Observation): boolean {
    const { found, withdrawn, changed } = observe(entry.known, observation);
    if (!changed) return false;
    entry.unsaved.push(observation);
    this.unsaved.add(entry);
    for (const { path, change, to } of withdrawn) {
      const earlier = entry.reported.get(`${change} ${path} ${to}`);
      if (earlier) this.sink.withdraw(earlier.part, earlier.finding);
    }
    for (const drift of found) {
      const id = `${drift.change} ${drift.path} ${drift.to}`;
      const finding = { key: `drift ${span.seq} ${id}`, seq: span.seq, anomaly: schemaDrift(span.label.name, drift) };
      if (this.isMuted(finding.anomaly)) continue;
      if (entry.reported.size >= MAX_REPORTED) entry.reported.clear();
      entry.reported.set(id, { part, finding });
      this.sink.add(part, finding);
    }
    return true;
  }

  private keyOf({ name, bus = '' }: Label): Entry['key'] {
    return [this.service, bus, name];
  }

  private entryAt(key: Entry['key']): Entry | undefined {
    const id = JSON.stringify(key);
    if (!this.entries.has(id) && this.entries.size < MAX_EVENTS) this.entries.set(id, newEntry(key));
    return this.entries.get(id);
  }
}

function newEntry(key: Entry['key']): Entry {
  return { key, known: usable(undefined), familiar: new Set(), unsaved: [], reported: new Map() };
}

export function mergeObservations(stored: EventShape | undefined, observations: Observation[]): EventShape {
  const known = usable(stored);
  for (const observation of observations) observe(known, observation);
  return known;
}

/** A damaged document is learned anew. */
function usable(stored: EventShape | undefined): EventShape {
  return Array.isArray(stored?.history) ? stored : { history: [] };
}
