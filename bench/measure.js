import { strictEqual } from 'node:assert';
// What the contenders' own scaffolding needs is not to count in their start.
import 'node:child_process';
import 'node:fs';
import 'node:os';
import './cascade.js';
import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers/promises';
import { cpuUs, peakMb } from './usage.js';

// Measures one contender in a process of its own, and prints the figures as JSON.

const [name, mode, count] = process.argv.slice(2);
const cascades = Number(count);
const WARM_UP = cascades / 10;
/** The event loop turns this often, as it would between requests; OpenTelemetry's queue needs that. */
const TURN_EVERY = 50;
/** The load waits for the contender this often, so that nothing has to be dropped. */
const FLUSH_EVERY = cascades / 10;

const loadingAt = performance.now();
const contender = (await import(`./contenders/${name}.js`)).default();

async function steady(total) {
  for (let index = 1; index <= total; index++) {
    contender.run(index);
    if (index % TURN_EVERY === 0) await setImmediate();
    if (index % FLUSH_EVERY === 0 || index === total) await contender.flush?.();
  }
}

if (mode === 'start') {
  contender.run(0);
  console.log(JSON.stringify({ startMs: performance.now() - loadingAt }));
  process.exit();
}

if (mode === 'exit') {
  for (let index = 0; index < cascades; index++) contender.run(index);
  console.log(JSON.stringify({ endedMs: Date.now() }));
  process.exit();
}

if (mode === 'steady') await steady(WARM_UP);
const [cpuBefore, loopBefore] = [cpuUs(), performance.eventLoopUtilization()];
if (mode === 'steady') await steady(cascades);
else for (let index = 0; index < cascades; index++) contender.run(index);
await setImmediate();
await contender.flush?.();
const { active } = performance.eventLoopUtilization(loopBefore);
const [usedUs, peak] = [cpuUs() - cpuBefore, peakMb()];

const ran = cascades + (mode === 'steady' ? WARM_UP : 0);
strictEqual(contender.calls(), ran * 4);
const figures = {
  ran,
  threadUs: (active * 1000) / cascades,
  cpuUs: usedUs / cascades,
  ...(await contender.finish?.()),
};
console.log(JSON.stringify({ ...figures, peakMb: peak }));
