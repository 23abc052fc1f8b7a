import { ignoring } from '../model/arguments.ts';
import type { JsonObject } from '../model/json.ts';
import { quote } from '../model/lens-error.ts';
import type { MetricType } from '../model/rollup.ts';
import type { Snapshotter } from '../payload/snapshot.ts';
import { snapshotTags } from './describe.ts';
import { LiveLabel } from './live-span.ts';
import type { Recorder } from './recorder.ts';

/** Mapped over the caller's own type, since an interface does not fit an index signature. */
type MetricLabels<Labels> = object & { [Name in keyof Labels]: string | number | boolean | null | undefined };

export interface Metrics {
  /** Adds to a counter: 1, unless you give an amount. */
  count<Labels extends MetricLabels<Labels>>(name: string, amount?: number, labels?: Labels): void;
  count<Labels extends MetricLabels<Labels>>(name: string, labels: Labels): void;
  /** Sets a level, such as the length of a queue. */
  gauge<Labels extends MetricLabels<Labels>>(name: string, value: number, labels?: Labels): void;
  /** Adds a value, 0 or more, to those that percentiles are taken of. */
  distribution<Labels extends MetricLabels<Labels>>(name: string, value: number, labels?: Labels): void;
}

const MAX_METRICS = 500;
const MAX_LABEL_SETS = 100;
const MAX_LABELS = 10;
const MAX_TEXT = 100;

/** Without a recorder they only check their arguments. */
export function createMetrics(recorder: Recorder | undefined): Metrics {
  /** By type and name, and then by labels. */
  const known = new Map<string, Map<string, LiveLabel>>();

  const labelOf = (
    { snapshotter, warn }: Recorder,
    type: MetricType,
    name: string,
    given: object | undefined,
  ): LiveLabel | undefined => {
    const sets = known.get(`${type} ${name}`) ?? (known.size < MAX_METRICS ? new Map<string, LiveLabel>() : undefined);
    if (!sets)
      return void warn(
        `A metric was left out: there are ${MAX_METRICS} already. Put what varies in a label, not in the name.`,
      );
    if (sets.size === 0) known.set(`${type} ${name}`, sets);
    const key = given ? snapshotter.toText(given) : '{}';
    const earlier = sets.get(key) ?? (sets.size > MAX_LABEL_SETS ? sets.get('') : undefined);
    if (earlier) return earlier;
    const isFull = sets.size === MAX_LABEL_SETS;
    if (isFull)
      warn(
        `A metric has over ${MAX_LABEL_SETS} sets of labels, so further ones are counted together as overflow="true": ${quote(name)}`,
      );
    const ignore = (what: string, advice: string): void =>
      warn(ignoring(`lens.metrics.${type}`, `${what} of ${quote(name)}`, advice));
    const pairs = isFull ? [['overflow', 'true']] : labelPairs(given ?? {}, snapshotter, ignore);
    const label = new LiveLabel({
      kind: 'metric',
      name: snapshotter.redactor.name(name, MAX_TEXT),
      attributes: { type, labels: Object.fromEntries(pairs) },
    });
    sets.set(isFull ? '' : key, label);
    return label;
  };

  const record = (type: MetricType, name: unknown, value: unknown, labels: unknown, extra: unknown): void => {
    if (typeof name !== 'string' || name === '')
      throw new TypeError(`lens.metrics.${type}: name is ${quote(name)}; expected a string`);
    if (labels !== undefined && (typeof labels !== 'object' || labels === null || Array.isArray(labels)))
      throw new TypeError(`lens.metrics.${type}: labels is ${quote(labels)}; expected an object`);
    if (!recorder?.isRecording()) return;
    try {
      if (extra !== undefined)
        recorder.warn(ignoring(`lens.metrics.${type}`, 'the argument after the labels', 'it takes no more'));
      // A value comes from the app's data, so a bad one must not throw.
      const isValid =
        typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER && (type === 'gauge' || value >= 0);
      const label = isValid ? labelOf(recorder, type, name, labels as object | undefined) : undefined;
      if (label) recorder.buffer.addReading(label, value as number);
      if (!isValid)
        recorder.warn(
          `A value of a metric was left out: ${quote(name)} got ${quote(value)}; expected a number up to 2^53${type === 'gauge' ? '' : ', 0 or more'}`,
        );
    } catch (fault) {
      recorder.fault = fault;
    }
  };

  return {
    count: (name: string, amount: unknown = 1, labels?: unknown, extra?: unknown) => {
      if (typeof amount !== 'object' || amount === null) record('count', name, amount, labels, extra);
      // The labels come first, and the amount may follow them.
      else if (typeof labels === 'number') record('count', name, labels, amount, extra);
      else record('count', name, 1, amount, labels ?? extra);
    },
    gauge: (name, value, labels, extra?: unknown) => record('gauge', name, value, labels, extra),
    distribution: (name, value, labels, extra?: unknown) => record('distribution', name, value, labels, extra),
  };
}

/** The labels as they are stored: redacted, in the order of their names, and within the limits. */
function labelPairs(
  given: object,
  snapshotter: Snapshotter,
  ignore: (what: string, advice: string) => void,
): [label: string, value: string][] {
  let labels: JsonObject = {};
  try {
    labels = snapshotTags(given, snapshotter);
  } catch {
    ignore('the labels', 'expected an object of names and values');
  }
  const all = Object.entries(labels)
    .filter(([, value]) => value !== null && value !== '[undefined]')
    .sort(([a], [b]) => (a < b ? -1 : 1));
  const leftOut = all.slice(MAX_LABELS).map(([label]) => quote(label));
  if (leftOut.length > 0)
    ignore('some labels', `a metric keeps ${MAX_LABELS}, and these are left out: ${leftOut.join(', ')}`);
  return all.slice(0, MAX_LABELS).map(([label, value]) => {
    const text = typeof value === 'string' ? value : JSON.stringify(value);
    if (text.length > MAX_TEXT) ignore(`the end of the label ${quote(label)}`, `a value keeps ${MAX_TEXT} characters`);
    return [label, text.slice(0, MAX_TEXT).toWellFormed()];
  });
}
