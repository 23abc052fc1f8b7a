import Database from 'better-sqlite3';

export function openDatabase() {
  const db = new Database(':memory:');
  db.exec(`
    CREATE TABLE products (sku TEXT PRIMARY KEY, title TEXT NOT NULL, stock INTEGER NOT NULL);
    INSERT INTO products VALUES
      ('teapot', 'Teapot', 6), ('kettle', 'Kettle', 40), ('mug', 'Mug', 500),
      ('tray', 'Tray', 25), ('sieve', 'Tea sieve', 80), ('caddy', 'Tea caddy', 30);
  `);
  return db;
}
