export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

export const UNIT_MS: Record<string, number> = {
  us: 0.001,
  µs: 0.001,
  ms: 1,
  s: SECOND_MS,
  sec: SECOND_MS,
  m: MINUTE_MS,
  min: MINUTE_MS,
  h: HOUR_MS,
  d: DAY_MS,
  w: 7 * DAY_MS,
};

/** Milliseconds from a number or from text such as `250`, `1.5s` or `7d`; undefined for anything else. */
export function parseDuration(value: unknown): number | undefined {
  if (typeof value === 'number') return Number.isFinite(value) && value >= 0 ? value : undefined;
  if (typeof value !== 'string') return undefined;
  const match = /^(\d{1,15}(?:\.\d{1,9})?|\.\d{1,9}) ?([a-zµ]{0,3})$/.exec(value.trim().toLowerCase());
  const unit = match && UNIT_MS[match[2] || 'ms'];
  return unit ? Number(match[1]) * unit : undefined;
}

/** What an error says was expected. */
export const A_DURATION = 'milliseconds or a duration such as "1.5s"';

const SCALES: [limitMs: number, unitMs: number, unit: string][] = [
  [0.9995, 0.001, 'µs'],
  [999.5, 1, 'ms'],
  [59_950, SECOND_MS, 's'],
  [59.95 * MINUTE_MS, MINUTE_MS, 'min'],
  [2 * DAY_MS, HOUR_MS, 'h'],
  [Number.POSITIVE_INFINITY, DAY_MS, 'd'],
];

/** Three significant digits in the unit that suits: `840µs`, `12.5ms`, `1.2s`. */
export function formatDuration(ms: number): string {
  if (ms === 0) return '0ms';
  if (ms < 0.001) return '<1µs';
  const [, unitMs, unit] = SCALES.find(([limitMs]) => ms < limitMs) ?? [0, 1, 'ms'];
  const amount = ms / unitMs;
  return `${unit === 'µs' || amount >= 100 ? Math.round(amount) : Number(amount.toPrecision(3))}${unit}`;
}
