import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SPANS_PER_CASCADE } from './cascade.js';
import { median } from './targets.js';

/** One contender, in a process of its own. It throws if that has lost a span. */
export function measure(name, mode, cascades, variant = '') {
  const script = fileURLToPath(new URL('measure.js', import.meta.url));
  const options = { stdio: ['ignore', 'pipe', 'inherit'], env: { ...process.env, BENCH_VARIANT: variant } };
  const result = JSON.parse(execFileSync(process.execPath, [script, name, mode, cascades], options));
  const isWhole =
    result.spans + result.dropped === result.ran * SPANS_PER_CASCADE && (mode === 'burst' || result.dropped === 0);
  // The SDK does not count what it samples out.
  const isCounted = result.spans !== undefined && !(name === 'opentelemetry' && variant === 'sampled');
  if (isCounted && !isWhole) throw new Error(`${name} lost spans: ${JSON.stringify(result)}`);
  return result;
}

/** Runs the contenders in turn, several times over. */
export function inTurns(names, rounds, ...how) {
  const runs = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) for (const name of names) runs[name].push(measure(name, ...how));
  const all = (name, figure) => runs[name].map((run) => run[figure]);
  const of = (name, figure) => median(all(name, figure));
  return {
    of,
    ratio: (name, other, figure) => of(name, figure) / of(other, figure),
    text(name, figure) {
      const [least, most] = [Math.min, Math.max].map((end) => end(...all(name, figure)).toFixed(2));
      return `${of(name, figure).toFixed(2).padStart(7)} (${least} to ${most})`.padEnd(30);
    },
  };
}
