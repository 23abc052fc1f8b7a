import { expect, it, onTestFinished } from 'vitest';
import { createTestLens } from '../../src/testing/index.ts';
import { BUSES } from '../support/buses.js';

it.each(Object.entries(BUSES))(
  'calls each listener of %s once, in an order that the seed decides',
  async (_, { create, on, emit }) => {
    const orderFor = async (shuffleListeners) => {
      const lens = createTestLens({ shuffleListeners, watchers: [] });
      const [bus, order] = [lens.wrap(create()), []];
      for (const letter of 'abc') on(bus, 'go', () => order.push(letter));
      await emit(bus, 'go');
      await lens.close();
      return order.join('');
    };
    const orders = [];
    for (let seed = 0; seed < 40; seed++) orders.push(await orderFor(seed));
    expect([...new Set(orders)].sort()).toEqual(['abc', 'acb', 'bac', 'bca', 'cab', 'cba']);
    expect([await orderFor(7), await orderFor(false)]).toEqual([orders[7], 'abc']);
  },
);

it('tells a random seed in each failure, and refuses what is no seed', () => {
  const lens = createTestLens({ shuffleListeners: true });
  onTestFinished(lens.close);
  expect(() => lens.assertEventChain('a', [])).toThrow(`shuffleListeners: ${lens.seed}.`);
  expect(() => createTestLens({ shuffleListeners: 'yes' })).toThrow('shuffleListeners is "yes"');
});
