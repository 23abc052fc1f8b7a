import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { metricName } from '../../src/reports/prometheus/names.ts';
import { served } from '../support/dashboard.js';
import { project } from '../support/project.js';
import { describeIf } from '../support/services.js';

const APP = `
  const lens = createLens();
  const { count, gauge, distribution } = lens.metrics;
  count('orders', { plan: 'pro' });
  count('orders', 2, { plan: 'pro' });
  for (const value of [5, -3, 4]) gauge('queue.length', value);
  for (let ms = 1; ms <= 100; ms++) distribution('checkoutMs', ms);
  const bus = lens.wrap(new EventEmitter()).on('placed', function save() {});
  bus.emit('placed');`;

it('adds up counters, gauges and distributions over processes', async () => {
  const { json, ask } = await served([APP, APP]);
  const [checkout, orders, queue] = await json('metrics');
  expect(orders).toMatchObject({ name: 'orders', labels: { plan: 'pro' }, value: 6 });
  expect(queue).toMatchObject({ type: 'gauge', value: 4, min: -3, max: 5, mean: 2 });
  expect(checkout).toMatchObject({ count: 200, sum: 10_100, max: 100 });
  expect(Math.abs(checkout.p95 - 95)).toBeLessThan(1);
  expect((await ask('metrics?name=ord*')).data).toMatchObject([{ value: 6 }]);
  expect((await json('stats')).steps).toEqual([]);

  const { text, headers } = await ask('metrics', { headers: { accept: '*/*' } });
  expect(headers['content-type']).toMatch(/^text\/plain; version=0\.0\.4/);
  const values = text.replace(/,?environment="\w+",?/g, '').split('\n');
  expect(values).toEqual(
    expect.arrayContaining([
      'app_orders_total{plan="pro"} 6',
      'app_queue_length{} 4',
      'app_checkout_seconds_bucket{le="0.05"} 100',
      'app_checkout_seconds_sum{} 10.1',
      'event_lens_span_duration_seconds_count{event="placed",kind="listener",name="save"} 2',
    ]),
  );
});

it.each([
  ['m', 'count', 'app_m_total', 1],
  ['days.open', 'gauge', 'app_days_open', 1],
  ['heapMb', 'gauge', 'app_heap_mb', 1],
  ['login.counter', 'count', 'app_login_counter_total', 1],
  ['wait.s', 'distribution', 'app_wait_seconds', 1],
  ['busy_ms_total', 'count', 'app_busy_seconds_total', 0.001],
])('keeps the words of %s apart for Prometheus', (given, type, name, factor) => {
  expect(metricName(given, type)).toEqual({ name, factor });
});

it('bounds the labels and loses no count, and refuses a value that is no number without a throw', async () => {
  const app = project();
  const { code, stderr } = await app.run(`
    const { metrics } = createLens();
    for (let user = 0; user < 1000; user++) metrics.count('visits', { user });
    metrics.gauge('level', NaN);
    metrics.count('logins', { password: 'hunter2hunter2' });`);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/over 100 sets of labels.*\n.*"level" got NaN/)]);
  const [logins, ...visits] = await app.json('metrics');
  expect(logins.labels).toEqual({ password: '[REDACTED]' });
  expect([visits.length, visits.reduce((sum, { value }) => sum + value, 0)]).toEqual([101, 1000]);
});

it('shows each process with its figures', async () => {
  const app = project();
  const { stdout } = await app.run(`
    const bus = createLens({ service: 'shop' }).wrap(new EventEmitter());
    bus.emit('up');
    for (const end = Date.now() + 700; Date.now() < end; );
    await wait(50);
    console.log(process.pid);`);
  const [server] = await app.json('servers');
  expect(server).toMatchObject({ pid: Number(stdout), service: 'shop', state: 'ended', dropped: 0 });
  expect(server.rssBytes).toBeGreaterThan(server.heapBytes);
  expect(Math.max(...server.samples.map(({ eventLoopDelayMs }) => eventLoopDelayMs))).toBeGreaterThan(400);
  expect(Math.max(...server.samples.map(({ cpuShare }) => cpuShare))).toBeGreaterThan(0);
});

describeIf(!spawnSync('promtool').error, 'there is no promtool on PATH')('promtool', () => {
  function remarksOn(input) {
    const { stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
    return (stdout + stderr).split('\n').filter(Boolean);
  }

  it('has nothing to say of ordinary names', async () => {
    const app = project();
    await app.run(APP);
    expect(remarksOn((await app.cli('metrics --prometheus')).stdout)).toEqual([]);
  });

  it('reads whatever the app calls its events, metrics and labels, and objects only to its choice of words', async () => {
    const app = project();
    await app.run(`${APP}
      const words = ['ms', 'kb', 's', 'total', 'count', 'sum', 'bucket', 'gauge', 'counter', 'bits', 'kilobytes', 'days', 'le', 'quantile', 'camelCase', '9', '__name__', 'ü', 'a:b', 'a"\\\\\\n'];
      for (const word of words) {
        bus.emit(word);
        for (const name of [word, 'x.' + word, 'x-' + word, word + '.x'])
          for (const record of [count, gauge, distribution]) record(name, 3, { [word]: word, a_b: 1, 'a.b': 2 });
      }`);
    const { stdout: input } = await app.cli('metrics --prometheus');
    expect(input.match(/^# TYPE app/gm).length).toBe(243);
    const isAdvice = (line) => /^app_\w+ .*(?:abbreviated units|use base unit|should not include type)/.test(line);
    expect(remarksOn(input).filter((line) => !isAdvice(line))).toEqual([]);
    const series = input
      .split('\n')
      .filter((line) => /^\w/.test(line))
      .map((line) => line.replace(/ \S+$/, ''));
    expect(new Set(series).size).toBe(series.length);
  });
});
