import type { MetricType } from '../../model/rollup.ts';

// The app names its metrics as it likes. Prometheus has a grammar for names, and counts time in seconds.

const UNITS: [words: string[], base: string, factor: number][] = [
  [['ns', 'nanoseconds'], 'seconds', 1e-9],
  [['us', 'microseconds'], 'seconds', 1e-6],
  [['ms', 'milliseconds'], 'seconds', 1e-3],
  [['s', 'sec'], 'seconds', 1],
  [['minutes'], 'seconds', 60],
  [['hours'], 'seconds', 3600],
  [['days'], 'seconds', 86_400],
];
const TAKEN_LABELS = ['le', 'quantile', 'service', 'environment', 'release'];

/** The name to serve, and what to multiply the values by to get the unit that it has. */
export function metricName(given: string, type: MetricType): { name: string; factor: number } {
  const words = snakeCase(given).split('_');
  if (type === 'count' && words.at(-1) === 'total') words.pop();
  const [, base, factor = 1] = UNITS.find(([names]) => names.includes(words.at(-1) ?? '')) ?? [];
  if (base) words.splice(-1, 1, base);
  const name = `app_${words.join('_') || 'metric'}`;
  return {
    name: type === 'count' ? `${name}_total` : name.replace(/_(?:total|count|sum|bucket)$/, '$&_value'),
    factor,
  };
}

/** The name to serve for each of a metric's labels. No two are the same. */
export function labelNames(given: readonly string[]): [given: string, served: string][] {
  const taken = new Set<string>();
  return given.toSorted().map((label) => {
    const plain = snakeCase(label);
    const wanted = /^[a-z]/.test(plain) && !TAKEN_LABELS.includes(plain) ? plain : `app_${plain}`;
    let name = wanted;
    for (let number = 2; taken.has(name); number++) name = `${wanted}_${number}`;
    taken.add(name);
    return [label, name];
  });
}

/** A letter outside ASCII becomes its code point, as in `u540d`, so that names in other scripts stay apart. */
function snakeCase(text: string): string {
  return text
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .toLowerCase()
    .replace(/(?![a-z\d])[\p{L}\p{N}]/gu, (letter) => `_u${letter.codePointAt(0)?.toString(16)}_`)
    .replace(/[^a-z\d]+/g, '_')
    .replace(/^_|_$/g, '');
}
