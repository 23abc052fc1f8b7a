import cron from 'node-cron';
import { expect, it } from 'vitest';
import { nextCronTime } from '../../src/model/cron.ts';
import { nextDue } from '../../src/model/schedule.ts';
import { project } from '../support/project.js';

it.each([
  '0 3 * * Sunday',
  '0 22-2 * * *',
  '*/90 * * * *',
  '0 3 1-7 * 1',
  '30 */5 9-17 * January,Sep Monday-Friday',
  '0 0 * * 5-1',
  '0 0 * * Sat-Sun',
  '0 0 * * 7',
  '0 0 25-5/2 11-2 *',
  '0 0 */40 * *',
  '@daily',
])('expects %s when node-cron runs it', (expression) => {
  const task = cron.createTask(expression, () => {}, { timezone: 'UTC' });
  const times = task.getNextRuns(12).map(Number);
  task.destroy();
  expect(times.slice(0, -1).map((ms) => nextCronTime(expression, 'UTC', ms, 'both'))).toEqual(times.slice(1));
});

it('expects a run on either kind of day only once one has shown that the scheduler does so', () => {
  const dueAfter = (day) => {
    const runs = [{ startedMs: Date.parse(`2026-06-${day}T03:00:00.2Z`) }];
    return new Date(nextDue({ cron: '0 3 1-7 * 1', timezone: 'UTC', graceMs: 300_000, runs })).toJSON();
  };
  expect([dueAfter('01'), dueAfter('02')]).toEqual(['2026-07-06T03:00:00.000Z', '2026-06-03T03:00:00.000Z']);
});

it.each([true, false])('runs the work whatever the name and options are, with enabled: %s', async (enabled) => {
  const { stdout, stderr } = await project().run(`const lens = createLens({ enabled: ${enabled} });
    console.log([
      lens.schedule('a', () => 1, { cron: 'every day' }),
      lens.schedule('b', () => 2, { cron: new Date(), timezone: 'Mars/Olympus', graceMinutes: '5', signal: null }),
      lens.schedule(undefined, () => 3, null),
      lens.step(7, ({ signal }) => signal.aborted || 4, { timeoutMs: Infinity, retries: 2 }),
      lens.trace(undefined, () => 5),
    ].join());`);
  expect(stdout).toBe('1,2,3,4,5\n');
  for (const named of ['the cron of "a"', 'graceMinutes', 'timeoutMs', 'retries', 'the name'])
    expect(stderr.includes(named)).toBe(enabled);
});
