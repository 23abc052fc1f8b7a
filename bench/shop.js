import { ok, strictEqual } from 'node:assert';
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { orderPayload } from './cascade.js';
import { connect, scratchDatabase } from './postgres.js';
import { judge, median } from './targets.js';

// Loads three shops in turns, each as hard as it will go. The floor only carries an async context through a request.

const ROUNDS = 15;
const ROUND_MS = 1500;
const CONNECTIONS = 16;
const PRODUCTS = 1000;
const SPANS_PER_ORDER = 11;
const [SERVER, COMMAND] = ['shop-server.js', '../bin/event-lens.js'].map((file) =>
  fileURLToPath(new URL(file, import.meta.url)),
);

async function openShop(...args) {
  const child = fork(SERVER, args);
  const [port] = await once(child, 'message');
  const agent = new Agent({ keepAlive: true });
  const usage = async () => (await once(child.send('usage') && child, 'message'))[0];
  const shop = { child, orders: 0, rounds: [] };
  const order = async () => {
    const options = {
      agent,
      port,
      host: '127.0.0.1',
      method: 'POST',
      path: '/orders',
      headers: { 'content-type': 'application/json' },
    };
    const body = JSON.stringify({ ...orderPayload(shop.orders), sku: 1 + (shop.orders++ % PRODUCTS) });
    const [response] = await once(request(options).end(body), 'response');
    ok(response.statusCode === 200);
    await once(response.resume(), 'end');
  };
  shop.load = async () => {
    const [before, earlier, start] = [await usage(), shop.orders, performance.now()];
    await Promise.all(
      Array.from({ length: CONNECTIONS }, async () => {
        while (performance.now() - start < ROUND_MS) await order();
      }),
    );
    const [orders, ms, after] = [shop.orders - earlier, performance.now() - start, await usage()];
    const cpuUs = after.cpuUs - before.cpuUs;
    return { perSecond: (orders * 1000) / ms, cpuUs: cpuUs / orders };
  };
  return shop;
}

const [database, folder] = [scratchDatabase(), mkdtempSync(join(tmpdir(), 'event-lens-bench-'))];
const store = join(folder, 'lens.db');
const shops = [];
await database.create();
try {
  const client = await connect(database.url);
  await client.query(`CREATE TABLE products AS SELECT sku, 19.9 AS price, 1000000 AS stock FROM generate_series(1, ${PRODUCTS}) AS sku;
    ALTER TABLE products ADD PRIMARY KEY (sku); CREATE TABLE orders (id serial PRIMARY KEY, sku integer, total numeric, status text)`);
  await client.end();
  for (const mode of ['untraced', 'floor', 'traced']) shops.push(await openShop(database.url, mode, store));
  for (const shop of [...shops, ...shops, ...shops, ...shops]) await shop.load();
  for (let round = 0; round < ROUNDS; round++) for (const shop of shops) shop.rounds.push(await shop.load());
  const [plain, floor, traced] = shops;
  traced.child.disconnect();
  await once(traced.child, 'exit');
  const { spans } = JSON.parse(execFileSync(process.execPath, [COMMAND, 'status', '--json', '--store', store]));
  strictEqual(spans, traced.orders * SPANS_PER_ORDER);

  console.log(`${'median'.padEnd(12)}orders a second   µs of the shop's CPU per order`);
  for (const [title, { rounds }] of Object.entries({ untraced: plain, floor, traced })) {
    const [perSecond, cpuUs] = ['perSecond', 'cpuUs'].map((figure) =>
      median(rounds.map((one) => one[figure])).toFixed(0),
    );
    console.log(title.padEnd(12) + perSecond.padStart(15) + cpuUs.padStart(33));
  }
  const shareOf = ({ rounds }) =>
    median(rounds.map(({ perSecond }, round) => perSecond / plain.rounds[round].perSecond));
  console.log(`\nThe floor has ${shareOf(floor).toFixed(2)} of the untraced throughput.`);
  judge([['throughput of a shop, traced against untraced', shareOf(traced), { atLeast: 0.95 }]]);
} finally {
  for (const { child } of shops) child.kill();
  await database.drop();
  rmSync(folder, { recursive: true });
}
