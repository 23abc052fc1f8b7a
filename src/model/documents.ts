import type { OutputState } from './alert.ts';
import type { Capture, CaptureAnswer } from './capture.ts';
import type { OptionalAnomaly, UnwatchedPackage } from './coverage.ts';
import type { ErrorGroup } from './mark.ts';
import type { Replay } from './replay.ts';
import type { Schedule } from './schedule.ts';
import type { SpanFilter } from './sent-span.ts';
import type { Server } from './server.ts';
import type { EventShape } from './shape.ts';

/** A listener that the app has added to a bus. `event` may be a pattern. */
export interface Registration {
  name: string;
  event: string;
  /** `file:line`, where it could be found. */
  place?: string | undefined;
}

export interface WatcherState {
  /** `waiting`: installed, and hooked as soon as the app loads it. `absent`: not installed. `off`: not chosen. */
  state: 'watching' | 'waiting' | 'absent' | 'off' | 'failed';
  reason?: string | undefined;
}

/** What the latest process of one main file was set up with. The processes of one `event-lens run` count as one. */
export interface Program {
  sla: Record<string, number>;
  allowReplay: boolean;
  seenMs: number;
  /** The first release stored none of the rest. */
  run?: string | undefined;
  unwatched?: UnwatchedPackage[];
  detects?: OptionalAnomaly[];
  /** On the document that `event-lens run` keeps for its command: what else the latest run of it did not record. */
  missed?: string[];
}

/** What an app tells the writer about itself. A subscription without a filter has ended. */
export type Announcement =
  | Registration
  | ({ watcher: string } & WatcherState)
  | { unwatched: UnwatchedPackage[] }
  | { subscription: number; filter?: SpanFilter };

/** The small things that a store keeps besides traces and rollups: for each collection, its key and its value. */
export interface Documents {
  shapes: { key: [service: string, bus: string, event: string]; value: EventShape };
  listeners: {
    key: [service: string, event: string, name: string];
    value: { place?: string | undefined; seenMs: number };
  };
  watchers: {
    key: [service: string, name: string];
    value: WatcherState & { seenMs: number; run?: string | undefined };
  };
  programs: { key: [service: string, program: string]; value: Program };
  /** The latest `event-lens run`. */
  runs: { key: ['latest']; value: { startedMs: number; endedMs: number; hasUntracedRequests?: boolean } };
  /** When spans were last lost, and how many had been by then. */
  losses: { key: ['latest']; value: { latestMs: number; spans: number } };
  errors: { key: [service: string, id: string]; value: ErrorGroup };
  schedules: { key: [service: string, name: string]; value: Schedule };
  servers: { key: [host: string, pid: number, startedMs: number]; value: Server };
  outputs: { key: [service: string, name: string]; value: OutputState };
  /** The cooldown of one type and subject. `held` counts what it has kept back; `once` names what must not come again. */
  alerts: {
    key: [service: string, environment: string, type: string, subject: string];
    value: { sentMs: number; held: number; once?: string | undefined };
  };
  /** When a process last took on the search for trends. */
  checks: { key: [service: string, environment: string]; value: { checkedMs: number } };
  captures: { key: [tag: string]; value: Capture };
  captured: { key: [tag: string, process: string, lens: string]; value: CaptureAnswer };
  /** How far `event-lens copy` has come with a store: in each of its tables, the last row that is here. */
  copies: { key: [store: string]; value: Record<string, number> };
  replays: { key: [id: string]; value: Replay };
}

export type Collection = keyof Documents;

export interface StoredDocument<Name extends Collection> {
  key: Documents[Name]['key'];
  /** Undefined once it has been removed. */
  value: Documents[Name]['value'] | undefined;
  /** Grows with each change to the collection. */
  revision: number;
}

/** Applied to the stored value inside the write, so that processes do not undo each other's changes. */
export interface DocumentChange<Name extends Collection = Collection> {
  collection: Name;
  key: Documents[Name]['key'];
  /** It may change its argument, and may be called again if the write is tried again. Undefined removes the document. */
  change(stored: Documents[Name]['value'] | undefined): Documents[Name]['value'] | undefined;
  /** Pruning may forget it after this time. */
  expiresMs?: number;
}

/** A change as plain data, which can wait in a spool. `writer/notes.ts` has how each collection takes its news. */
export interface Note<Name extends Collection = Collection, News = unknown>
  extends Omit<DocumentChange<Name>, 'change'> {
  news: News;
}
