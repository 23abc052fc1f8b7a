import { EventEmitter } from 'node:events';

export const SPANS_PER_CASCADE = 6;
/** A variant of the cascade, for every contender alike: `async`, `large` or `sampled`. */
export const VARIANT = process.env.BENCH_VARIANT;
export const SAMPLE_RATE = VARIANT === 'sampled' ? 0.01 : 1;

const ITEMS = Array.from({ length: 90 }, (_, index) => ({
  sku: `TEA-${1000 + index}`,
  title: 'Hand-thrown stoneware teapot, glazed in green',
  quantity: 1 + (index % 3),
  price: 19.9,
  inStock: true,
}));

/** About 170 bytes as JSON, three levels deep, with one secret; or 10 KB, with its items. */
export function orderPayload(index) {
  const order = {
    orderId: 100_000 + index,
    total: 59.9,
    currency: 'EUR',
    customer: { id: 4711, email: 'buyer@example.com', address: { city: 'Lisbon', zip: '1100-148' } },
    paymentToken: 'tok_4f9a1c7e',
  };
  if (VARIANT === 'large') order.items = ITEMS;
  return order;
}

/**
 * The order cascade: `order.placed` has three listeners, one of which emits `stock.reserved` to a fourth.
 * A contender that traces by hand passes its own `listener` and `emit`.
 */
export function orderCascade({
  bus = new EventEmitter(),
  listener = (fn) => fn,
  emit = (event, payload) => bus.emit(event, payload),
} = {}) {
  let calls = 0;
  const listeners =
    VARIANT === 'async'
      ? {
          async reserveStock(order) {
            await calls++;
            emit('stock.reserved', { orderId: order.orderId, units: 2 });
          },
          chargeCard: async () => void (await calls++),
          sendReceipt: async () => void (await calls++),
          updateIndex: async () => void (await calls++),
        }
      : {
          reserveStock(order) {
            calls++;
            emit('stock.reserved', { orderId: order.orderId, units: 2 });
          },
          chargeCard: () => void calls++,
          sendReceipt: () => void calls++,
          updateIndex: () => void calls++,
        };
  for (const [name, fn] of Object.entries(listeners)) {
    const event = name === 'updateIndex' ? 'stock.reserved' : 'order.placed';
    bus.on(event, listener(fn, event));
  }
  return { run: (index) => emit('order.placed', orderPayload(index)), calls: () => calls };
}
