import { asListeners, report, start } from './harness.js';

const Database = await start('better-sqlite3');
const db = new Database(':memory:');
db.exec('create table orders (id integer primary key)');
const insert = db.prepare('insert into orders values (?)');

const results = await asListeners({
  transaction: async () => db.transaction(() => insert.run(1))(),
  failing: async () => insert.run(1),
  reading: async () => [db.prepare('select id from orders').all(), db.prepare('select 2 as one').get()],
  iterating: async () => [...db.prepare('select id as each from orders').iterate()],
});
db.close();
await report(results);
