import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SPANS_PER_CASCADE } from './cascade.js';
import { judge } from './targets.js';

// Runs the contenders in turn, several times over, and holds the medians to the targets.

const ROUNDS = 5;
const CASCADES = 200_000;
const BURST = 1_000_000;
const CONTENDERS = {
  bare: 'bare emitter',
  disabled: 'lens, enabled: false',
  floor: 'floor',
  opentelemetry: 'OpenTelemetry SDK',
  lens: 'lens',
  'stuck-outputs': 'lens, outputs stuck',
};

function measure(name, mode, cascades) {
  const script = fileURLToPath(new URL('measure.js', import.meta.url));
  const result = JSON.parse(
    execFileSync(process.execPath, [script, name, mode, cascades], { stdio: ['ignore', 'pipe', 'inherit'] }),
  );
  const isWhole =
    result.spans + result.dropped === result.ran * SPANS_PER_CASCADE && (mode === 'burst' || result.dropped === 0);
  if (result.spans !== undefined && !isWhole) throw new Error(`${name} lost spans: ${JSON.stringify(result)}`);
  return result;
}

const runs = Object.fromEntries(Object.keys(CONTENDERS).map((name) => [name, []]));
for (let round = 0; round < ROUNDS; round++)
  for (const name in runs) runs[name].push(measure(name, 'steady', CASCADES));
const sorted = (name, figure) => runs[name].map((run) => run[figure]).sort((a, b) => a - b);
const median = (name, figure) => sorted(name, figure)[Math.floor(ROUNDS / 2)];
const withRange = (name, figure) => {
  const values = sorted(name, figure);
  return `${median(name, figure).toFixed(2).padStart(6)} (${values[0].toFixed(2)} to ${values.at(-1).toFixed(2)})`.padEnd(
    28,
  );
};

console.log(
  `µs per cascade, median of ${ROUNDS} runs of ${CASCADES}\n\n${''.padEnd(22)}${'app thread'.padEnd(28)}whole process, CPU`,
);
for (const [name, title] of Object.entries(CONTENDERS))
  console.log(title.padEnd(22) + withRange(name, 'threadUs') + withRange(name, 'cpuUs'));

const burst = measure('lens', 'burst', BURST);
const { endedMs } = measure('stuck-outputs', 'exit', 1000);
const exitMs = Date.now() - endedMs;
const addedUs = (driver) =>
  Number(execFileSync(process.execPath, [fileURLToPath(new URL('watcher.js', import.meta.url)), driver]));
const floorUs = median('floor', 'threadUs') / SPANS_PER_CASCADE;
const targets = [
  ['app thread, against OpenTelemetry', median('lens', 'threadUs') / median('opentelemetry', 'threadUs'), 1 / 5],
  ['whole process CPU, against OpenTelemetry', median('lens', 'cpuUs') / median('opentelemetry', 'cpuUs'), 1],
  ['bytes on disk per span', median('lens', 'bytes') / median('lens', 'spans'), 120],
  [`peak MB, ${BURST} cascades that never yield`, burst.peakMb, 256],
  [
    'app thread with stuck outputs, against none',
    median('stuck-outputs', 'threadUs') / median('lens', 'threadUs'),
    1.2,
  ],
  ['peak memory with stuck outputs, against none', median('stuck-outputs', 'peakMb') / median('lens', 'peakMb'), 2],
  ['seconds to exit with stuck outputs', exitMs / 1000, 2],
  ...['better-sqlite3', 'pg'].map((driver) => [
    `added to a call of ${driver}, in floors`,
    addedUs(driver) / floorUs,
    3,
  ]),
];
judge(targets);
console.log(`\nOf that burst, ${burst.spans} spans were stored and ${burst.dropped} counted as dropped.`);
console.log(`A floor is ${floorUs.toFixed(3)} µs, that of one span.`);
