import type { MetricType } from '../../model/rollup.ts';

// The app names its metrics as it likes. Prometheus has a grammar for names, and `promtool` has conventions on top.

const UNITS: [words: string[], base: string, factor: number][] = [
  [['ns', 'nanoseconds'], 'seconds', 1e-9],
  [['us', 'microseconds'], 'seconds', 1e-6],
  [['ms', 'milliseconds'], 'seconds', 1e-3],
  [['sec'], 'seconds', 1],
  [['minutes'], 'seconds', 60],
  [['hours'], 'seconds', 3600],
  [['days'], 'seconds', 86_400],
];
const PREFIXES = 'pico|nano|micro|milli|centi|deci|deca|hecto|kilo|kibi|mega|mibi|mebi|giga|gibi|tera|tebi|peta|pebi';
const BASE_UNITS = 'amperes|bytes|celsius|grams|joules|kelvin|meters|metres|seconds|volts';
const OTHER_UNITS =
  'minutes|hours|days|weeks|kelvins|fahrenheit|rankine|inches|yards|miles|bits|calories|pounds|ounces';
/** Not allowed as words of their own: abbreviated and derived units, and types. */
const FROWNED_ON = new RegExp(
  `_(?=(?:[mun]?s|sec|[kmgtp]?b|[mhd]|counter|gauge|summary|histogram|untyped|(?:${PREFIXES})(?:${BASE_UNITS})|(?:${PREFIXES})?(?:${OTHER_UNITS}))(?:_|$))`,
  'g',
);
const TAKEN_LABELS = ['le', 'quantile', 'service', 'environment', 'release'];

/** The name to serve, and what to multiply the values by to get the unit that it has. */
export function metricName(given: string, type: MetricType): { name: string; factor: number } {
  const words = snakeCase(given).split('_');
  if (type === 'count' && words.at(-1) === 'total') words.pop();
  const [, base, factor = 1] = UNITS.find(([names]) => names.includes(words.at(-1) ?? '')) ?? [];
  if (base) words.splice(-1, 1, base);
  const name = `app_${words.join('_') || 'metric'}`.replace(FROWNED_ON, '');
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
