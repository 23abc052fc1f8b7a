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

export function createShop(db, paymentsUrl) {
  const orders = new EventEmitter();
  const warehouse = mitt();
  const takeStock = db.prepare(`
    UPDATE products SET stock = stock - (item.value ->> 'quantity')
    FROM json_each(?) AS item WHERE sku = item.value ->> 'sku' RETURNING sku, stock`);
  const addStock = db.prepare('UPDATE products SET stock = stock + ? WHERE sku = ?');
  const findTitle = db.prepare('SELECT title FROM products WHERE sku = ?');

  orders.on('order.placed', async function reserveStock({ order }) {
    await wait(12);
    for (const { sku, stock } of takeStock.all(JSON.stringify(order.items))) {
      if (stock < 3) warehouse.emit('stock.low', { sku, count: stock });
    }
  });

  orders.on('order.placed', async function chargeCard({ order, paymentToken }) {
    const body = JSON.stringify({ amount: order.total, paymentToken });
    await (await fetch(`${paymentsUrl}/charges`, { method: 'POST', body })).json();
    const skus = order.items.map(({ sku }) => sku);
    orders.emit('order.paid', { orderId: order.id, skus, before: { status: 'new' }, after: { status: 'paid' } });
  });

  orders.on('order.paid', function renderInvoice({ skus }) {
    // One query for each line, where one for the invoice would do.
    for (const sku of skus) findTitle.get(sku);
    // Laying out a PDF is work for the CPU: nothing else runs meanwhile.
    const until = performance.now() + 25;
    while (performance.now() < until);
  });

  orders.on('order.paid', async function sendReceipt() {
    await wait(140);
  });

  orders.on('order.cancelled', async function refundCard() {
    await wait(35);
  });

  warehouse.on('stock.low', async function orderFromSupplier({ sku }) {
    await wait(20);
    throw new Error(`Could not reorder ${sku}`, { cause: new Error('The supplier answered 503') });
  });

  warehouse.on('delivery.arrived', function shelve({ sku, units }) {
    addStock.run(units, sku);
    // One event for each unit, where one for the pallet would do.
    for (let unit = 0; unit < units; unit++) warehouse.emit('unit.shelved', { sku });
  });

  warehouse.on('unit.shelved', async function updateSearchIndex() {
    await wait(8);
  });

  return { orders, warehouse };
}
