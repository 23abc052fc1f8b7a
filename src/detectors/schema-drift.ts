import type { Anomaly } from '../model/anomaly.ts';
import type { Json } from '../model/json.ts';
import type { Drift, EventShape, Shape, ShapeChange } from '../model/shape.ts';
import { emptyShape, learn } from './shape-learner.ts';

/** One dispatch: its payload, or what a declared schema found wrong with it. */
export type Observation = { atMs: number; correlationId: string } & (
  | { payload: Json; isArguments: boolean }
  | { violations: Drift[] }
);

export interface Outcome {
  found: ShapeChange[];
  withdrawn: ShapeChange[];
  /** `known` has to be stored again. */
  changed: boolean;
}

const MAX_PER_PAYLOAD = 20;
const MAX_HISTORY = 100;
const UNCHANGED: Outcome = { found: [], withdrawn: [], changed: false };

/** `schema-drift`: takes a dispatch into what is known of its event, and says what was new about it. */
export function observe(known: EventShape, observation: Observation): Outcome {
  let drifts: Drift[];
  let withdrawn: ShapeChange[] = [];
  if ('violations' in observation) {
    drifts = observation.violations.filter((drift, index, all) => {
      const isSame = ({ path, change }: Drift): boolean => path === drift.path && change === drift.change;
      return all.findIndex(isSame) === index && !known.history.some((earlier) => !earlier.accepted && isSame(earlier));
    });
    if (drifts.length === 0) return UNCHANGED;
  } else {
    known.shape ??= emptyShape();
    const lesson = learn(known.shape, observation.payload, observation.isArguments);
    if (!lesson.changed) return UNCHANGED;
    drifts = lesson.drifts;
    withdrawn = known.history.filter(
      (earlier) => !earlier.accepted && lesson.withdrawn.some((matches) => matches(earlier)),
    );
  }
  const { atMs, correlationId } = observation;
  const found = drifts
    .slice(0, MAX_PER_PAYLOAD)
    .map((drift) => ({ ...drift, at: new Date(atMs).toISOString(), correlationId }));
  known.history = [...known.history.filter((earlier) => !withdrawn.includes(earlier)), ...found].slice(-MAX_HISTORY);
  return { found, withdrawn, changed: true };
}

export function schemaDrift(event: string, { path, change, from, to, reason }: Drift): Anomaly {
  const message = `In ${event}, ${describeDrift({ path, change, from, to, reason })}.`;
  return { type: 'schema-drift', message, name: event, event, path, change, from, to };
}

export function describeDrift({ path, change, from, to, reason }: Drift): string {
  const place = path || 'the payload';
  const because = reason ? ` (${reason})` : '';
  if (change === 'type') return `${place} changed from ${from} to ${to}${because}`;
  if (change === 'invalid') return `${place} does not fit the declared schema${because}`;
  const type = from ?? to;
  return `${place}${type ? ` (${type})` : ''} was ${change}${because}`;
}

/** Makes the latest form the norm, so that a return to the earlier one is drift. Where both are in use, both stay. */
export function accept(known: EventShape): EventShape {
  if (known.shape) settle(known.shape);
  return { ...known, history: known.history.map((change) => ({ ...change, accepted: true })) };
}

function settle(shape: Shape): void {
  // A value that has turned null has not lost its type.
  if (shape.changedTo !== undefined && shape.changedTo !== 'null') {
    shape.types = shape.types.filter((type) => type === shape.changedTo || type === 'null');
  }
  shape.changedTo = shape.changedAt = undefined;
  shape.fields &&= shape.fields
    .filter(({ changed }) => changed !== 'removed')
    .map((field) => (field.changed ? { name: field.name, shape: field.shape } : field));
  for (const below of [shape.items, shape.values, ...(shape.fields ?? []).map((field) => field.shape)])
    if (below) settle(below);
}
