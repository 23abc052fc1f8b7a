import { describe, expect, it } from 'vitest';
import { judgeSchedule } from '../../src/detectors/missed-schedule.ts';
import { MINUTE_MS } from '../../src/model/duration.ts';
import { project } from '../support/project.js';
import { receiver } from '../support/receiver.js';

describe('how a schedule stands', () => {
  const NOON = Date.parse('2026-03-07T12:00:00Z');
  const HOURLY = { cron: '0 * * * *', timezone: 'UTC', graceMs: 5 * MINUTE_MS };
  const RUNNING = { status: 'running', durationMs: null };

  it.each([
    ['ok', 64, {}, {}],
    ['missed', 66, {}, {}],
    ['ok', 30, {}, { startedMs: NOON - 200 }],
    ['ok', 9999, { cron: undefined }, {}],
    ['failed', 1, {}, { status: 'failed' }],
    ['overlong', 1, { maxMs: 500 }, {}],
    ['running', 30, {}, RUNNING],
    ['overlong', 66, {}, RUNNING],
    ['running', 66, {}, { ...RUNNING, heartbeatMs: NOON + 65 * MINUTE_MS }],
    // The clocks go forward there that night, so the next run is due after 23 hours.
    ['missed', 23 * 60 + 6, { cron: '0 7 * * *', timezone: 'America/New_York' }, {}],
  ])('is %s after %i minutes with %j and a run %j', (state, minutes, rules, run) => {
    const runs = [{ startedMs: NOON, durationMs: 1000, status: 'ok', ...run }];
    expect(judgeSchedule('report', { ...HOURLY, ...rules, runs }, NOON + minutes * MINUTE_MS).state).toBe(state);
  });
});

it('checks in whatever is sampled, passes on results and errors, and alerts once on a miss', async () => {
  const [app, { url, got }] = [project(), await receiver()];
  const { stdout } = await app.run(`
    const lens = createLens({ sampleRate: 0 });
    console.log(await lens.schedule('report', async () => 'done', { cron: '0 0 1 1 *' }));
    await lens.schedule('backup', async () => { throw new Error('disk full'); }).catch((error) => console.log(error.message));
    lens.schedule('tick', () => {}, { cron: '* * * * * *', graceMinutes: 0 });
    `);
  expect(stdout).toBe('done\ndisk full\n');
  const states = async () => (await app.json('health')).schedules.map(({ name, status }) => `${name} ${status}`);
  await expect.poll(states, { timeout: 10_000 }).toEqual(['backup failed', 'tick missed', 'report ok']);
  expect((await app.cli('health')).stdout).toContain('✖ tick was due at');

  app.write(
    'event-lens.config.json',
    JSON.stringify({ alerts: { channels: [{ type: 'webhook', url }], cooldownMinutes: 0 } }),
  );
  await app.cli('check-alerts');
  await app.cli('check-alerts');
  expect(got.map(({ body: { data } }) => `${data.type} ${data.subject}`).sort()).toEqual([
    'missed-schedule backup',
    'missed-schedule tick',
  ]);
  await app.cli('schedules --forget tick');
  expect(await states()).toEqual(['backup failed', 'report ok']);
});

it.each([true, false])('times out a long step unless it sends heartbeats, with enabled: %s', async (enabled) => {
  const app = project();
  const { stdout } = await app.run(`
    const lens = createLens({ enabled: ${enabled} });
    const work = (beats) => async ({ signal, heartbeat }) => {
      for (let i = 0; i < 12; i++) {
        await wait(50, undefined, { signal });
        if (beats) heartbeat('row ' + i);
      }
      return 'done';
    };
    console.log(await lens.step('beats', work(true), { timeoutMs: 400 }));
    console.log(await lens.step('silent', work(false), { timeoutMs: 100 }).catch((error) => error.name));
    await lens.step('idle', ({ signal }) => new Promise((resolve) => (signal.onabort = resolve)), { timeoutMs: 20 });
    console.log(await lens.step('stopped', work(false), { signal: AbortSignal.timeout(20) }).catch((error) => error.name));`);
  expect(stdout).toBe('done\nAbortError\nAbortError\n');
  if (!enabled) return;
  const traces = await app.json('traces');
  expect(traces.map(({ name, status }) => `${name} ${status}`)).toEqual([
    'stopped cancelled',
    'idle cancelled',
    'silent cancelled',
    'beats ok',
  ]);
  expect((await app.cli(['trace', traces[2].traceId])).stdout).toContain('cancelled: timed out after 100ms');
  expect((await app.cli(['trace', traces[3].traceId])).stdout).toContain('heartbeat: row 0');
  expect(await app.json('errors')).toEqual([]);
});
