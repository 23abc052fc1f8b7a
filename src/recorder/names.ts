import { compilePatterns, hasId, type NameTest } from '../model/pattern.ts';
import { type Place, shortPath } from '../model/place.ts';
import { dataOf, functionName } from '../model/reflect.ts';
import type { Label, SpanKind } from '../model/span.ts';
import type { Redactor } from '../payload/redactor.ts';
import { callSiteOf } from './call-site.ts';
import type { AppFunction } from './context.ts';
import { definitionSiteOf } from './definition-site.ts';
import { LiveLabel } from './live-span.ts';
import { isWaiter } from './waiters.ts';

const MAX_NAME = 200;
/** Names such as `reply:<id>` never repeat, so each cache starts afresh when it holds this many. */
const MAX_CACHED = 2000;

/** What is worked out once per event. */
export interface EventEntry {
  /** As the app wrote it. */
  name: string;
  selected: boolean;
  dispatch: LiveLabel;
  listeners: Map<string, LiveLabel>;
}

export interface NameOptions {
  events: readonly string[];
  ignore: readonly string[];
  /** The folder that file names are relative to. */
  root: string;
}

export function compileSelection({ events, ignore }: NameOptions): NameTest {
  const [included, ignored] = [compilePatterns(events), compilePatterns(ignore)];
  return (name) => included(name) && !ignored(name);
}

/** Turns the app's events and functions into labels, and remembers them. */
export class Names {
  private readonly redactor: Redactor;
  private readonly root: string;
  private readonly isSelected: NameTest;
  private readonly events = new Map<string | undefined, Map<unknown, EventEntry>>();
  private readonly owns = new Map<SpanKind, Map<string, LiveLabel>>();
  private readonly listeners = new WeakMap<object, string>();
  private cachedEvents = 0;

  constructor(options: NameOptions, redactor: Redactor) {
    this.isSelected = compileSelection(options);
    this.redactor = redactor;
    this.root = options.root;
  }

  /** `library` is the package whose own event it is. */
  event(bus: string | undefined, event: unknown, library?: string): EventEntry {
    const scope = library === undefined ? bus : `${bus} in ${library}`;
    return this.events.get(scope)?.get(event) ?? this.learnEvent(scope, bus, event, library);
  }

  listener(entry: EventEntry, listener: object): LiveLabel {
    const name = this.listeners.get(listener) ?? this.nameListener(listener);
    let label = entry.listeners.get(name);
    if (!label) {
      const own = ownFunction(listener);
      const about: Label = { ...entry.dispatch.label, kind: 'listener', name, event: entry.dispatch.label.name };
      if (isWaiter(own)) about.attributes = { ...about.attributes, waiter: true };
      label = this.label(about);
      // A WeakRef holds on until the event loop turns, and names that never repeat come by the million.
      if (!hasId(entry.name)) label.listener = new WeakRef(own);
      if (entry.listeners.size >= MAX_CACHED) entry.listeners.clear();
      entry.listeners.set(name, label);
    }
    return label;
  }

  /** The label of a step, request or job. */
  own(kind: SpanKind, name: string): LiveLabel {
    const labels = this.owns.get(kind) ?? new Map<string, LiveLabel>();
    let label = labels.get(name);
    if (!label) {
      label = this.label({ kind, name });
      if (labels.size >= MAX_CACHED) labels.clear();
      if (name.length <= MAX_NAME) this.owns.set(kind, labels.set(name, label));
    }
    return label;
  }

  /** Names a listener. A nameless one goes by where `registrar` was called, or else by where it is written. */
  nameListener(listener: object, registrar?: AppFunction): string {
    const own = ownFunction(listener);
    let name = this.listeners.get(own) ?? functionName(own).replace(/^(?:bound )+/, '');
    if (name === '') {
      const place = (registrar && callSiteOf(registrar)) ?? definitionSiteOf(own as AppFunction);
      name = place ? this.place(place) : 'anonymous';
    }
    this.listeners.set(own, name).set(listener, name);
    return name;
  }

  /** Gives a listener a name that cannot be read from it. */
  assign(listener: object, name: string): void {
    this.listeners.set(listener, name);
  }

  /** Where a listener was added, or else where it is written. */
  placeOf(label: LiveLabel): string | undefined {
    if (label.place === undefined) {
      const fn = label.listener?.deref();
      const site = typeof fn === 'function' ? definitionSiteOf(fn) : undefined;
      label.place = site ? this.place(site) : null;
    }
    return label.place ?? undefined;
  }

  place({ file, line }: Place): string {
    return `${shortPath(file, this.root)}:${line}`;
  }

  private learnEvent(
    scope: string | undefined,
    bus: string | undefined,
    event: unknown,
    library: string | undefined,
  ): EventEntry {
    const name = eventName(event);
    const label: Label = bus === undefined ? { kind: 'dispatch', name } : { kind: 'dispatch', name, bus };
    if (library !== undefined) label.attributes = { library };
    const entry = { name, selected: this.isSelected(name), dispatch: this.label(label), listeners: new Map() };
    if (name.length > MAX_NAME || (typeof event === 'object' && event !== null)) return entry;
    if (++this.cachedEvents > MAX_CACHED) {
      this.events.clear();
      this.cachedEvents = 0;
    }
    this.events.set(scope, (this.events.get(scope) ?? new Map()).set(event, entry));
    return entry;
  }

  private label(label: Label): LiveLabel {
    return new LiveLabel({ ...label, name: this.redactor.name(label.name, MAX_NAME) });
  }
}

function eventName(event: unknown): string {
  if (typeof event === 'function') return functionName(event);
  return typeof event === 'object' && event !== null ? '[object]' : String(event);
}

/** The app's function inside the wrappers that buses put around it for `once` and the like. */
export function ownFunction(listener: object): object {
  let own = listener;
  for (let depth = 0; depth < 4; depth++) {
    const inner = dataOf(own, 'listener') ?? dataOf(own, '_origin');
    if (typeof inner !== 'function') break;
    own = inner;
  }
  return own;
}
