import { plural } from '../../model/figures.ts';
import { ANY, type Lock, type LockedEvent, type LockedRun } from '../../model/lock.ts';
import { WHOLE } from '../../model/restore.ts';
import { type EventTraffic, listenersIn, payloadOf, type RunTraffic, type Traffic } from './traffic.ts';

/** One way in which a run differs from the contract. */
export interface Difference {
  kind: 'breaking' | 'added' | 'not-exercised';
  /** The event or entry. */
  subject: string;
  message: string;
  /** A trace that shows it, where there is one. */
  traceId: string | null;
}

export interface ContractVerdict {
  passed: boolean;
  /** Why nothing could be checked, if that is so. */
  empty: string | null;
  /** What could not be seen and may hide a breaking change, each with its way out. */
  incomplete: string[];
  strict: boolean;
  /** The events of the contract that the run dispatched. */
  checked: string[];
  /** Breaking ones first. */
  differences: Difference[];
}

type Report = (kind: Difference['kind'], message: string, traceId?: string) => void;

const KINDS = ['breaking', 'added', 'not-exercised'];

export interface ContractRules {
  strict: boolean;
  incomplete: string[];
  allowIncomplete: boolean;
}

export function checkContract(lock: Lock, traffic: Traffic, rules: ContractRules): ContractVerdict {
  const { strict, incomplete, allowIncomplete } = rules;
  const differences: Difference[] = [];
  const about =
    (subject: string, trace?: string): Report =>
    (kind, message, traceId = trace) => {
      differences.push({ kind, subject, message, traceId: kind === 'not-exercised' ? null : (traceId ?? null) });
    };
  for (const [key, locked] of Object.entries(lock.events)) {
    const event = traffic.events.get(key);
    const report = about(key, event?.traceId);
    if (!event) report('not-exercised', 'it was not dispatched');
    else {
      comparePayloads(locked, event, report);
      compareListeners(locked, event, report);
    }
  }
  for (const [key, event] of traffic.events)
    if (!Object.hasOwn(lock.events, key)) about(key, event.traceId)('added', 'it is a new event');
  for (const [key, locked] of Object.entries(lock.entries)) {
    const run = traffic.entries.get(key);
    if (run) compareRuns('it', locked, run, about(key));
    else about(key)('not-exercised', 'it did not run');
  }
  for (const [key, { effects, emits }] of traffic.entries)
    if (!Object.hasOwn(lock.entries, key) && effects.size + emits.size > 0) about(key)('added', 'it is new');

  const checked = Object.keys(lock.events).filter((key) => traffic.events.has(key));
  const isExercised = checked.length > 0 || Object.keys(lock.entries).some((key) => traffic.entries.has(key));
  const empty =
    traffic.traces === 0
      ? 'Nothing was recorded.'
      : isExercised
        ? null
        : 'The run exercised nothing that is in the contract.';
  const order = (one: Difference): string => `${KINDS.indexOf(one.kind)}${one.subject}\0${one.message}`;
  return {
    passed:
      empty === null &&
      !differences.some(({ kind }) => strict || kind === 'breaking') &&
      (incomplete.length === 0 || allowIncomplete),
    empty,
    incomplete,
    strict,
    checked,
    differences: traffic.traces === 0 ? [] : differences.sort((a, b) => (order(a) < order(b) ? -1 : 1)),
  };
}

function comparePayloads({ payload }: LockedEvent, event: EventTraffic, report: Report): void {
  const fields = payloadOf(event);
  if (!payload || !fields) {
    if (payload && Object.keys(payload).length > 0) report('not-exercised', 'its payloads were not recorded');
    return;
  }
  const now = new Map(fields.map((field) => [field.path || WHOLE, field]));
  const was = new Map(
    Object.entries(payload).map(([path, type]) => [
      path.replace(/\?$/, ''),
      { types: type.split(' | '), optional: path.endsWith('?') },
    ]),
  );
  for (const [path, old] of was) {
    const [field, { parent, isField }] = [now.get(path), stepOf(path)];
    if (field && old.types.includes(ANY)) continue;
    if (!field) {
      // What a field held is not reported beside it, nor is it missed where nothing that could hold it was seen.
      const holder = parent === undefined ? undefined : now.get(parent);
      if (parent !== undefined && (!holder || (isField && !holder.types.includes('object')))) continue;
      const isRequired = isField && !old.optional && !now.has(parent === WHOLE ? '*' : `${parent}.*`);
      report(
        isRequired ? 'breaking' : 'not-exercised',
        `${describePath(path)} (${old.types.join(' | ')}) ${isRequired ? 'was removed' : 'was not seen'}`,
      );
      continue;
    }
    const known = (types: string[]): string[] => types.filter((type) => type !== 'unknown');
    const others = known(field.types).filter((type) => !old.types.includes(type));
    // A value that was only ever redacted or null has not shown its type.
    const wasOpen = old.types.includes('unknown') || old.types.every((type) => type === 'null' || type === 'undefined');
    if (others.length > 0)
      report(
        wasOpen ? 'added' : 'breaking',
        `${describePath(path)} changed from ${old.types.join(' | ')} to ${field.types.join(' | ')}`,
      );
    if (field.optional && !old.optional)
      report('breaking', `${describePath(path)} is now missing from some dispatches`);
  }
  for (const [path, { types }] of now) {
    const { parent } = stepOf(path);
    if (!was.has(path) && (parent === undefined || was.has(parent)))
      report('added', `${describePath(path)} (${types.join(' | ')}) is new`);
  }
}

export function describePath(path: string): string {
  if (path === WHOLE || path === '') return 'the payload';
  return /^\[\d+\]$/.test(path) ? `argument ${Number(path.slice(1, -1)) + 1}` : `the field ${path}`;
}

/** A path's parent, and whether its last step is a field or an argument, as against the items of something. */
function stepOf(path: string): { parent: string | undefined; isField: boolean } {
  if (path === WHOLE || /^\[\d+\]$/.test(path)) return { parent: undefined, isField: true };
  const [step = ''] = /(?:\[\]|\.?\*|\["(?:[^"\\]|\\.)*"\]|\[\d+\]|\.?[\w$]+)$/.exec(path) ?? [];
  return { parent: path.slice(0, path.length - step.length) || WHOLE, isField: !/^(?:\[\]|\.?\*)$/.test(step) };
}

function compareListeners({ listeners }: LockedEvent, event: EventTraffic, report: Report): void {
  for (const [name, locked] of Object.entries(listeners)) {
    const run = event.listeners.get(name);
    const was = locked.count ?? 1;
    const [is, always] = run ? [listenersIn(run, 'most'), listenersIn(run, 'fewest')] : [0, 0];
    if (!run && event.unwatched > 0) report('not-exercised', `the listener ${name} could not be watched`);
    else if (is < was)
      report(
        'breaking',
        is === 0 ? `the listener ${name} is gone` : `${was - is} of the ${was} listeners ${name} are gone`,
      );
    else if (always > was) report('added', `${name} is now ${plural(always, 'listener')}`);
    if (run) compareRuns(name, locked, run, report);
  }
  for (const name of event.listeners.keys())
    if (!Object.hasOwn(listeners, name)) report('added', `the listener ${name} is new`);
}

function compareRuns(name: string, { effects = {}, emits = [] }: LockedRun, run: RunTraffic, report: Report): void {
  for (const [kind, { count, traceId }] of run.timelyEffects) {
    const most = Object.hasOwn(effects, kind) ? (effects[kind] as number) : 0;
    const did =
      kind === 'query' ? `made ${plural(count, 'query', 'queries')}` : `had ${plural(count, `${kind} effect`)}`;
    if (count > most)
      report(kind === 'query' ? 'breaking' : 'added', `${name} ${did} in one run, up from ${most}`, traceId);
  }
  for (const event of emits) if (!run.emits.has(event)) report('not-exercised', `${name} did not emit ${event}`);
  for (const event of run.emits) if (!emits.includes(event)) report('added', `${name} now emits ${event}`);
}
