import { expect, it } from 'vitest';
import { Courier, Refusal } from '../../src/outputs/courier.ts';

const courierOf = (destination) => new Courier({ name: 'test', ...destination }, () => {});
const hangs = () => new Promise(() => {});

it('keeps no more than its queue holds while the destination hangs, by count and by bytes', () => {
  const [few, large] = [courierOf({ send: hangs, queueSize: 10 }), courierOf({ send: hangs, bytesOf: () => 2 ** 22 })];
  for (const courier of [few, large]) courier.add(Array(100).fill('span'));
  expect([few.takeNews().lost, large.takeNews().lost]).toEqual([90, 96]);
});

it('gives up after five attempts, and goes on with the next', async () => {
  const attempts = [];
  const courier = courierOf({
    async send([item]) {
      attempts.push(item);
      if (item === 'a') throw new Refusal('It answered 503.', 0);
    },
  });
  courier.add(['a', 'b']);
  await expect.poll(() => courier.flush(true), { timeout: 15_000 }).toBe(false);
  expect(attempts.join('')).toBe('aaaaab');
  expect(courier.takeNews()).toMatchObject({ sent: 1, lost: 1 });
});

it('sends no more to an address that is gone', async () => {
  let attempts = 0;
  const courier = courierOf({ send: () => Promise.reject(new Refusal(`Gone at attempt ${++attempts}.`, 'stop')) });
  courier.add(['a', 'b']);
  await expect.poll(() => courier.flush(true)).toBe(false);
  courier.add(['c']);
  expect(courier.takeNews()).toMatchObject({ lost: 3, error: 'Gone at attempt 1.' });
});

it('says when it is full, and counts what was not made for that reason', () => {
  const courier = courierOf({ send: () => new Promise(() => {}), queueSize: 2 });
  courier.add([1]);
  expect(courier.isFull).toBe(false);
  courier.add([2, 3], 5);
  expect([courier.isFull, courier.takeNews().lost]).toEqual([true, 6]);
});
