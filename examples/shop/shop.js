import { setTimeout as wait } from 'node:timers/promises';
import EventEmitter from 'eventemitter3';
import mitt from 'mitt';

// A small shop that knows nothing of the lens. The waits stand for calls to other systems.

export class Order {
  constructor(id, customer, items) {
    this.id = id;
    this.customer = customer;
    this.items = items;
  }

  get total() {
    return this.items.reduce((sum, item) => sum + item.price * item.quantity, 0);
  }
}

export function createShop() {
  const orders = new EventEmitter();
  const warehouse = mitt();
  const stock = new Map([
    ['teapot', 6],
    ['kettle', 40],
    ['mug', 500],
  ]);

  orders.on('order.placed', async function reserveStock({ order }) {
    await wait(12);
    for (const { sku, quantity } of order.items) {
      const before = stock.get(sku);
      stock.set(sku, before - quantity);
      warehouse.emit('stock.changed', { sku, before: { count: before }, after: { count: before - quantity } });
    }
  });

  orders.on('order.placed', async function chargeCard({ order, paymentToken }) {
    await wait(35);
    orders.emit('payment.captured', {
      orderId: order.id,
      email: order.customer.email,
      amount: order.total,
      paymentToken,
    });
  });

  orders.on('payment.captured', function renderInvoice() {
    // Laying out a PDF is work for the CPU: nothing else runs meanwhile.
    const until = performance.now() + 25;
    while (performance.now() < until);
  });

  orders.on('payment.captured', async function sendReceipt() {
    await wait(140);
  });

  warehouse.on('stock.changed', async function updateSearchIndex() {
    await wait(8);
  });

  warehouse.on('stock.changed', function checkReorderLevel({ sku, after }) {
    if (after.count < 3) warehouse.emit('stock.low', { sku, count: after.count });
  });

  warehouse.on('stock.low', async function orderFromSupplier({ sku }) {
    await wait(20);
    throw new Error(`Could not reorder ${sku}`, { cause: new Error('The supplier answered 503') });
  });

  orders.on('order.cancelled', async function refundCard() {
    await wait(35);
  });

  warehouse.on('delivery.arrived', function shelve({ sku, units }) {
    // One event for each unit, where one for the pallet would do.
    for (let unit = 0; unit < units; unit++) {
      const before = stock.get(sku);
      stock.set(sku, before + 1);
      warehouse.emit('stock.changed', { sku, before: { count: before }, after: { count: before + 1 } });
    }
  });

  return { orders, warehouse };
}
