import { expect, it, onTestFinished } from 'vitest';
import { DESCRIBE, shop } from '../support/shop-databases.js';

const suggestionsOf = ({ scans }) => [...new Set(scans.flatMap(({ suggestions }) => suggestions))];
const shapeOf = (sql) => sql.replace(/^.* ON |"public"\.|["`;]|\(191\)/g, '');

for (const [dialect, describe] of Object.entries(DESCRIBE)) {
  describe(dialect, () => {
    const quoted = (sql) => (dialect === 'mysql' ? sql.replaceAll('"', '`') : sql);
    const db = shop(dialect, [
      quoted('CREATE TABLE "Odd ""t""?" ("order" integer, "Is it?" varchar(20), other text)'),
      quoted('INSERT INTO "Odd ""t""?" SELECT id, code, note FROM orders'),
      'CREATE VIEW big_orders AS SELECT * FROM orders WHERE total > 10',
    ]);

    async function create(sql) {
      await db.run(sql);
      const [, name, table] = /^CREATE INDEX (.+) ON (.+?) \(/.exec(sql);
      onTestFinished(() => db.run(`DROP INDEX ${name}${dialect === 'mysql' ? ` ON ${table}` : ''}`));
    }

    it.each([
      ['SELECT * FROM orders WHERE user_id = 7', 'orders (user_id)'],
      ["select * from orders o where 'c7' = o.CODE", 'orders (code)'],
      ["SELECT * FROM orders WHERE note = 'x'", 'orders (note)'],
      ['SELECT * FROM orders WHERE user_id IN (1, 2, 3)', 'orders (user_id)'],
      ["SELECT * FROM orders WHERE placed > '2001-01-01' AND (user_id = 7)", 'orders (user_id, placed)'],
      ["SELECT * FROM orders WHERE placed BETWEEN '2001-01-01' AND '2001-01-02'", 'orders (placed)'],
      ['SELECT * FROM orders WHERE total >= 1 AND total < 5', 'orders (total)'],
      ['SELECT * FROM orders WHERE user_id = 7 ORDER BY placed DESC LIMIT 5', 'orders (user_id, placed)'],
      ['SELECT * FROM orders ORDER BY placed DESC LIMIT 5 OFFSET 5', 'orders (placed)'],
      ["SELECT * FROM orders WHERE user_id = 7 OR code = 'c'", 'orders (code) orders (user_id)'],
      [
        "SELECT * FROM orders o JOIN users AS u ON u.id = o.user_id WHERE u.email = 'a'",
        'orders (user_id) users (email)',
      ],
      ['SELECT * FROM users u LEFT JOIN orders o ON o.user_id = u.id WHERE u.id = 7', 'orders (user_id)'],
      ['SELECT (SELECT sum(total) FROM orders WHERE user_id = users.id) FROM users WHERE id = 7', 'orders (user_id)'],
      ["WITH mine AS (SELECT * FROM orders WHERE code = 'c') SELECT count(*) FROM mine", 'orders (code)'],
      ["UPDATE orders SET total = 0, note = 'x' WHERE code = 'c7'", 'orders (code)'],
      ['SELECT max(placed) FROM orders', 'orders (placed)'],
      ["SELECT * FROM orders WHERE 1 <> 2 AND code = 'c'", 'orders (code)'],
      [
        'SELECT * FROM users u WHERE id = 7 AND EXISTS (SELECT 1 FROM orders o WHERE o.user_id = u.id)',
        'orders (user_id)',
      ],
      ['DELETE FROM orders WHERE user_id = 7', 'orders (user_id)'],
      ['INSERT INTO colors (id, name) SELECT id, code FROM orders WHERE user_id = 7', 'orders (user_id)'],
      [quoted('SELECT * FROM "Odd ""t""?" WHERE "Is it?" = \'a\' AND "order" = 1'), 'Odd t? (Is it?, order)'],
    ])('suggests the index that ends the scan of %s', async (sql, shapes) => {
      const suggestions = suggestionsOf(await db.explain(sql));
      expect(suggestions.map(shapeOf).sort().join(' ')).toBe(shapes);
      for (const suggestion of suggestions) await create(suggestion);
      const { scans, plan } = await db.explain(sql);
      expect(scans, plan.join('\n')).toEqual([]);
    });

    it.each([
      'SELECT * FROM orders WHERE id = 7',
      "SELECT * FROM orders WHERE id = 7 AND code = 'c' AND total > 5 AND note <> 'x'",
      'SELECT * FROM orders o JOIN users u ON u.id = o.user_id WHERE o.id = 7',
      'SELECT * FROM orders ORDER BY id LIMIT 5',
    ])('shows a plan and no scan for %s', async (sql) => {
      const { plan, scans } = await db.explain(sql);
      expect(plan.join()).toMatch(/orders|\bo\b/);
      expect(scans).toEqual([]);
    });

    it.each([
      ['SELECT sum(total) FROM orders', 'reads-all'],
      ['SELECT DISTINCT code FROM orders LIMIT 5', 'reads-all'],
      ['SELECT count(*), code FROM orders GROUP BY 2 ORDER BY 1 DESC', 'reads-all'],
      ["SELECT * FROM orders WHERE lower(code) = 'c'", 'no-suggestion'],
      ["SELECT * FROM orders WHERE note LIKE '%a%'", 'no-suggestion'],
      ["SELECT * FROM orders WHERE user_id = 7 OR note <> 'a'", 'no-suggestion'],
      ['SELECT * FROM orders WHERE user_id = total', 'no-suggestion'],
      ['SELECT * FROM big_orders WHERE user_id = 7', 'no-suggestion'],
    ])('suggests nothing where it knows no index that would help: %s', async (sql, verdict) => {
      expect((await db.explain(sql)).scans).toMatchObject([{ table: 'orders', verdict, suggestions: [] }]);
    });

    it('suggests no index that is there already', async () => {
      const { scans } = await db.explain("SELECT * FROM colors WHERE name = 'red'");
      const small = { verdict: 'has-index', reason: expect.stringMatching(/colors_name .* small/), suggestions: [] };
      expect(scans).toMatchObject(dialect === 'mysql' ? [] : [small]);
    });

    it('gives an index a name that is free', async () => {
      await create('CREATE INDEX orders_code_idx ON orders (total)');
      expect(suggestionsOf(await db.explain("SELECT * FROM orders WHERE code = 'c'"))[0]).toContain('orders_code_idx2');
    });

    it('changes no data', async () => {
      const before = await db.run('SELECT * FROM colors');
      for (const sql of ['DELETE FROM colors', 'UPDATE colors SET shade = 9', "INSERT INTO colors VALUES (3, 'x', 3)"])
        await db.explain(sql);
      expect(await db.run('SELECT * FROM colors')).toEqual(before);
    });

    it.each([
      ['SELECT 1; DELETE FROM colors', 'several statements'],
      ['DROP TABLE colors', 'changes the schema'],
      ['COMMIT', 'steers a transaction'],
      ['ANALYZE DELETE FROM colors', 'only SELECT'],
      ['(ANALYZE) DELETE FROM colors', 'only SELECT'],
      ['SELECT a, b … #12345678', 'too long'],
      ['SELECT * FROM ? WHERE id = 1', 'name was a parameter'],
      ['SELECT * FROM nowhere', /cannot explain this statement: .*nowhere/],
    ])('says why it cannot explain %s', async (sql, message) => {
      await expect(db.explain(sql)).rejects.toThrow(message);
    });
  });
}

DESCRIBE.sqlite('SQLite alone', () => {
  const db = shop('sqlite');

  it.each([
    'SELECT slug(code) FROM [orders] WHERE user_id = :user',
    'SELECT * FROM main.orders WHERE user_id = ?1 LIMIT 5, 5',
    "SELECT CAST(note AS varchar(9)) ->> '$.a' FROM orders, json_each(note) WHERE user_id = 1",
  ])('plans %s', async (sql) => {
    expect(suggestionsOf(await db.explain(sql)).map(shapeOf)).toEqual(['orders (user_id)']);
  });
});

DESCRIBE.postgresql('PostgreSQL alone', () => {
  const db = shop('postgresql', [
    'CREATE DOMAIN label AS text NOT NULL',
    'CREATE TABLE docs (id uuid, data jsonb, at timestamptz, n integer, title label, tags text[])',
    'CREATE TABLE parts (k integer, v integer) PARTITION BY HASH (k)',
    ...[0, 1].map((n) => `CREATE TABLE part${n} PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER ${n})`),
  ]);

  it.each([
    "SELECT * FROM docs WHERE at > now() - INTERVAL '1 day' LIMIT $1 OFFSET $2",
    "SELECT * FROM docs WHERE at > now() - INTERVAL '1' DAY AND n = 1",
    'SELECT * FROM docs WHERE at > now() - $1',
    "SELECT * FROM docs WHERE at > now() - 3 * INTERVAL '1 day'",
    "SELECT * FROM docs WHERE at > DATE '2020-01-01' AND at < timestamp with time zone '2021-01-01'",
    "SELECT at AT TIME ZONE 'UTC', extract('day' FROM at) FROM docs ORDER BY 2 FETCH FIRST 3 ROWS ONLY",
    "SELECT data -> 'a' -> 0, data #>> '{a}' FROM docs WHERE data ->> 'b' = 'c' AND data @> '{}'",
    "SELECT * FROM docs WHERE data ? 'a' AND data ?| array['a', 'b'] AND data ?& $1 AND data -> 'a' ? 'b'",
    "SELECT * FROM docs WHERE data @? '$.a' AND 'a' || title = 'b'",
    'SELECT * FROM docs WHERE id = ANY($1) AND n = ANY(ARRAY[1, 2]) AND $2 = ANY(tags)',
    'SELECT * FROM docs WHERE ($1 IS NULL OR n = $1) AND 1 = 1',
    'SELECT 1, n::numeric(10, 2), 1 + 2, sum(CASE WHEN n > 1 THEN 1 ELSE 0 END) FROM docs GROUP BY n',
    "SELECT date_trunc('day', at), count(1) FROM docs GROUP BY date_trunc('day', at)",
    "SELECT json_build_object('a', n, 'b', 2), concat('a', title), to_jsonb(1) FROM docs",
    'SELECT * FROM docs JOIN (VALUES (1, 2)) v (a, b) ON a = n',
    'SELECT * FROM docs, generate_series(1, 5) g, unnest($1) u WHERE n = g',
    "UPDATE docs SET title = 'a', n = n + 1 WHERE id = $1 RETURNING *",
    'SELECT DISTINCT ON (n) 1 AS one FROM docs',
    'WITH gone AS (DELETE FROM docs WHERE n = 1 RETURNING *) SELECT * FROM gone',
    'SELECT * FROM docs WHERE n = 1 FOR UPDATE SKIP LOCKED',
  ])('plans %s', async (sql) => {
    expect((await db.explain(sql)).scans).toMatchObject([{ table: 'docs' }]);
  });

  it('keeps the partitions in the plan, and suggests one index for them all', async () => {
    const explanation = await db.explain('SELECT * FROM parts WHERE k = 1');
    expect(explanation.plan.join()).toMatch(/part0.*part1/);
    expect(explanation.scans).toMatchObject([{ suggestions: [expect.stringContaining('"parts" ("k")')] }]);
  });

  it('gives up on a table that is locked', async () => {
    await db.run('BEGIN; LOCK TABLE colors');
    onTestFinished(() => db.run('ROLLBACK'));
    await expect(db.explain('SELECT * FROM colors')).rejects.toThrow('timeout');
  });
});

DESCRIBE.mysql('MySQL alone', () => {
  const db = shop('mysql', [
    "CREATE TABLE kinds (id char(8) PRIMARY KEY, state enum('new', 'old'), at datetime, flag tinyint(1), data json, KEY (state), KEY (at))",
    'CREATE FUNCTION bump() RETURNS integer DETERMINISTIC BEGIN UPDATE colors SET shade = 9; RETURN 1; END',
  ]);

  it.each([
    'SELECT * FROM kinds WHERE id = ?',
    'SELECT * FROM kinds WHERE ? = id',
    'SELECT * FROM kinds WHERE id IN (?) AND flag = ?',
    'SELECT * FROM kinds WHERE state = "new" AND 1 = 1 LIMIT ?, ?',
    'SELECT * FROM kinds WHERE at > now() - INTERVAL 1 DAY',
    "SELECT json_extract(data, '$.a') FROM kinds WHERE at >= DATE '2020-01-01' AND at < ? FOR UPDATE",
    'DELETE k FROM kinds k JOIN users u ON u.id = k.flag WHERE k.id = ?',
    'UPDATE IGNORE kinds SET ? WHERE at = ?',
  ])('finds values with which an index serves %s', async (sql) => {
    const { plan, scans } = await db.explain(sql);
    expect(plan[0]).toMatch(/: (?:range|ref|const) on /);
    expect(scans).toEqual([]);
  });

  it('looks up a row that exists, and shows nothing of it', async () => {
    const explanation = await db.explain("SELECT * FROM users WHERE id = 1 AND email = 'a'");
    expect(explanation.plan).toEqual(['SIMPLE users: const on PRIMARY; about 1 row']);
    expect(JSON.stringify(explanation)).not.toContain('example.com');
  });

  it('lets no function write while it is planned', async () => {
    await db.explain('SELECT * FROM orders WHERE id = bump()').catch(() => {});
    expect(await db.run('SELECT * FROM colors WHERE shade = 9')).toEqual([]);
  });
});
