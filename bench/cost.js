import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SPANS_PER_CASCADE } from './cascade.js';
import { inTurns, measure } from './rounds.js';
import { judge } from './targets.js';

// What tracing costs an app, beside the OpenTelemetry SDK.

const ROUNDS = 5;
const CASCADES = 200_000;
const BURST = 1_000_000;
const CONTENDERS = {
  bare: 'bare emitter',
  disabled: 'lens, enabled: false',
  floor: 'floor',
  opentelemetry: 'OpenTelemetry SDK',
  lens: 'lens',
  postgres: 'lens, PostgreSQL',
  'stuck-outputs': 'lens, outputs stuck',
};
const VARIANTS = { async: 100_000, large: 10_000, sampled: 200_000 };
const PAIR = ['lens', 'opentelemetry'];

console.log(`µs per cascade, median of ${ROUNDS} runs\n\n${''.padEnd(30)}${'app thread'.padEnd(30)}whole process, CPU`);
const row = (title, runs, name) =>
  console.log(title.padEnd(28) + runs.text(name, 'threadUs') + runs.text(name, 'cpuUs'));
const steady = inTurns(Object.keys(CONTENDERS), ROUNDS, 'steady', CASCADES);
for (const [name, title] of Object.entries(CONTENDERS)) row(title, steady, name);
for (const [variant, cascades] of Object.entries(VARIANTS)) {
  const runs = inTurns(PAIR, ROUNDS, 'steady', cascades, variant);
  for (const name of PAIR) row(`${variant}: ${CONTENDERS[name]}`, runs, name);
}
const starts = inTurns([...PAIR, 'no-mail'], 21, 'start', 1);
console.log('\nms from the first import to the end of the first cascade');
for (const name of PAIR) console.log(CONTENDERS[name].padEnd(28) + starts.text(name, 'startMs'));
console.log('lens, without nodemailer'.padEnd(28) + starts.text('no-mail', 'startMs'));

const burst = measure('lens', 'burst', BURST);
const [awaiting, awaitingBare] = ['lens', 'bare'].map((name) => measure(name, 'burst', BURST / 4, 'async'));
const { endedMs } = measure('stuck-outputs', 'exit', 1000);
const exitMs = Date.now() - endedMs;
const addedUs = (driver) =>
  Number(execFileSync(process.execPath, [fileURLToPath(new URL('watcher.js', import.meta.url)), driver]));
const floorUs = steady.of('floor', 'threadUs') / SPANS_PER_CASCADE;
judge([
  ['app thread, against OpenTelemetry', steady.ratio(...PAIR, 'threadUs'), 1 / 8],
  ['whole process CPU, against OpenTelemetry', steady.ratio(...PAIR, 'cpuUs'), 0.6],
  ['start-up, against OpenTelemetry', starts.ratio(...PAIR, 'startMs'), 1],
  ['app thread with PostgreSQL, against SQLite', steady.ratio('postgres', 'lens', 'threadUs'), 1.1],
  ['bytes on disk per span', steady.of('lens', 'bytes') / steady.of('lens', 'spans'), 120],
  [`peak MB, ${BURST} cascades that never yield`, burst.peakMb, 256],
  ['app thread with stuck outputs, against none', steady.ratio('stuck-outputs', 'lens', 'threadUs'), 1.2],
  ['peak memory with stuck outputs, against none', steady.ratio('stuck-outputs', 'lens', 'peakMb'), 2],
  ['seconds to exit with stuck outputs', exitMs / 1000, 2],
  ...['better-sqlite3', 'pg'].map((driver) => [
    `added to a call of ${driver}, in floors`,
    addedUs(driver) / floorUs,
    3,
  ]),
]);
console.log(`\nOf the first burst, ${burst.spans} spans were stored and ${burst.dropped} counted as dropped.`);
console.log(
  `${BURST / 4} async cascades that never yield: ${awaiting.peakMb.toFixed(0)} MB, and ${awaitingBare.peakMb.toFixed(0)} MB on a bare emitter.`,
);
console.log(`A floor is ${floorUs.toFixed(3)} µs, that of one span.`);
