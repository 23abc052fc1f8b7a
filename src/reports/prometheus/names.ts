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

export function labelName(given: string): string {
  const name = snakeCase(given);
  return /^[a-z]/.test(name) && !TAKEN_LABELS.includes(name) ? name : `app_${name}`;
}

function snakeCase(text: string): string {
  return text
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '_')
    .replace(/^_|_$/g, '');
}
