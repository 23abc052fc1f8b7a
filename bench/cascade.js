import { EventEmitter } from 'node:events';

export const SPANS_PER_CASCADE = 6;

/** About 170 bytes as JSON, three levels deep, with one secret. */
export function orderPayload(index) {
  return {
    orderId: 100_000 + index,
    total: 59.9,
    currency: 'EUR',
    customer: { id: 4711, email: 'buyer@example.com', address: { city: 'Lisbon', zip: '1100-148' } },
    paymentToken: 'tok_4f9a1c7e',
  };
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
  const on = (event, fn) => bus.on(event, listener(fn, event));
  on('order.placed', function reserveStock(order) {
    calls++;
    emit('stock.reserved', { orderId: order.orderId, units: 2 });
  });
  on('order.placed', function chargeCard() {
    calls++;
  });
  on('order.placed', function sendReceipt() {
    calls++;
  });
  on('stock.reserved', function updateIndex() {
    calls++;
  });
  return { run: (index) => emit('order.placed', orderPayload(index)), calls: () => calls };
}
