import { expect, it } from 'vitest';
import { moment, period } from '../../src/reports/choices.ts';

it.each(['19:00:00+00', '20:00:00+01', '20:00:00 +0100', '13:30-05:30', '19:00:00 UTC', '19:00:00.000Z'])(
  'reads the time %s as databases and tools print it',
  (time) => expect(moment(`2026-12-24 ${time}`)).toBe(Date.UTC(2026, 11, 24, 19)),
);

it('refuses 1M, which could be a minute or a month', () => {
  for (const read of [period, moment]) expect(() => read('1M')).toThrow(/minutes as 30m, and a month as 30d/);
  expect([period('1m'), period('2H')]).toEqual([60_000, 7_200_000]);
});
