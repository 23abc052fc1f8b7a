import type { Child } from 'hono/jsx';
import { formatCount } from '../../model/figures.ts';

export const percent = (share: number): string => `${Number((100 * share).toFixed(3))}%`;

interface Bar {
  value: number;
  /** Where it stands, for its tooltip. */
  label: Child;
}

interface BarsProps {
  title: string;
  bars: readonly Bar[];
  height?: number;
  tone?: 'bad';
  format?: (value: number) => string;
  /** One under each bar, or fewer that are spread from end to end. */
  axis?: Child[];
}

/** Columns from zero, with the top of their scale. Each tells its value when pointed at, and to a screen reader. */
export function Bars({ title, bars, height = 120, tone, format = formatCount, axis }: BarsProps) {
  const most = bars.reduce((top, { value }) => Math.max(top, value), 0);
  return (
    <figure class={`bars ${tone ?? ''}`}>
      <figcaption>
        <span>{title}</span>
        <span>{most > 0 ? `peak ${format(most)}` : 'none'}</span>
      </figcaption>
      <ol>
        {bars.map(({ value, label }) => {
          const top = value > 0 ? Math.max(2, Math.round((height * value) / most)) : 0;
          return (
            <li aria-hidden={value === 0 ? 'true' : undefined}>
              <svg height={height} aria-hidden="true">
                <rect y={height - top} width="100%" height={top} rx="1.5" />
              </svg>
              <span class="tip">
                {label}: <b>{format(value)}</b>
              </span>
            </li>
          );
        })}
      </ol>
      {axis && (
        <div class={axis.length === bars.length ? 'axis each' : 'axis'} aria-hidden="true">
          {axis.map((label) => (
            <span>{label}</span>
          ))}
        </div>
      )}
    </figure>
  );
}

/** A share as a short bar, beside its figure. */
export function Meter({ share, tone = '' }: { share: number; tone?: string }) {
  return (
    <svg class={`meter ${tone}`} aria-hidden="true">
      <rect width="100%" height="100%" rx="3" class="track" />
      <rect width={percent(share > 0 ? Math.max(0.02, share) : 0)} height="100%" rx="3" />
    </svg>
  );
}

/** Up to `count` of the items, evenly spaced, with both ends. */
export function spaced<Item>(items: readonly Item[], count: number): Item[] {
  const length = Math.min(count, items.length);
  return Array.from(
    { length },
    (_, index) => items[Math.round((index * (items.length - 1)) / Math.max(1, length - 1))] as Item,
  );
}
