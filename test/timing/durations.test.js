import fc from 'fast-check';
import { expect, it } from 'vitest';
import { convertDuration, formatDuration } from '../../src/timing.ts';

it.each([
  [0, '0ms'],
  [0.000085, '85ns'],
  [0.00123, '1.23µs'],
  [12.49, '12.5ms'],
  [999.9, '1s'],
  [3400, '3.4s'],
  [59_990, '1m'],
  [3_599_990, '1h'],
  [3_723_400, '1h 2m 3.4s'],
  ['2d 5s', '2d 5s'],
])('formats %s as %s', (duration, text) => expect(formatDuration(duration)).toBe(text));

it.each([
  [1500, 's', 1.5],
  [1.1, 'us', 1100],
  [1, 'ns', 1e6],
  ['1h 2m 3.4s', 'ms', 3_723_400],
  ['1h30min', 'h', 1.5],
  ['500ns', 'µs', 0.5],
  ['2w', 'd', 14],
])('converts %s to %s', (duration, unit, amount) => expect(convertDuration(duration, unit)).toBe(amount));

it('reads back what it has formatted', () => {
  fc.assert(
    fc.property(fc.double({ min: 1e-6, max: 1e11, noNaN: true }), (ms) => {
      expect(Math.abs(convertDuration(formatDuration(ms), 'ms') / ms - 1)).toBeLessThan(0.01);
    }),
  );
});

it('names a wrong duration or unit', () => {
  for (const wrong of ['soon', '1h 30', '', -1, Number.NaN, undefined])
    expect(() => formatDuration(wrong)).toThrow(/duration is .*; expected milliseconds or a duration/);
  expect(() => convertDuration(1, 'constructor')).toThrow('unit is "constructor"; expected one of ns, us');
});
