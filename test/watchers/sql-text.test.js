import fc from 'fast-check';
import { expect, it } from 'vitest';
import { normalise, shortened, tableOf } from '../../src/watchers/sql-text.ts';

it.each([
  [
    'postgresql',
    "SELECT *\n  FROM t1 WHERE a = 'it''s' AND b = -1.5e-3 AND c = $12; ",
    'SELECT * FROM t1 WHERE a = ? AND b = ? AND c = ?',
  ],
  [
    'postgresql',
    'select "col 1", x::int - 1 from "t2" -- note\n/* a /* b */ c */ limit 5',
    'select "col 1", x::int - ? from "t2" limit ?',
  ],
  ['postgresql', "select E'a\\'b', $tag$ x $$ y $tag$, $$z$$, 'c:\\', 1", 'select ?, ?, ?, ?, ?'],
  [
    'postgresql',
    'where a in ( $1,$2 , $3 ) and b = any(array[1, 2]) and f(1, 2)',
    'where a in (?) and b = any(array[?]) and f(?, ?)',
  ],
  [
    'postgresql',
    "insert into t (a, b) values (1, 'x'), (2, 'y'),(3, 'z') returning id",
    'insert into t (a, b) values (?, ?) returning id',
  ],
  ['mysql', "select `a b`, \"x\\\"y\", 'p\\'q', x'AB', 0xFF from t # note", 'select `a b`, ?, ?, ?, ? from t'],
  ['mysql', 'update t set a = :name, @v := 2', 'update t set a = ?, @v := ?'],
  [
    'sqlite',
    'select [a 1] from t where a = @a and b = :b and c = $c and d = ?2',
    'select [a 1] from t where a = ? and b = ? and c = ? and d = ?',
  ],
  ['mysql', "select 5--1, 'a\nsecret'", 'select ?--?, ?'],
  ['mysql', "select 'C:\\', 'secret' from t", 'select ? …'],
  ['mysql', 'where a in (1, null, 2)', 'where a in (?)'],
  ['sqlite', 'PRAGMA key="secret"', 'PRAGMA key=?'],
  ['sqlite', "select 'never closed", 'select ?'],
])('normalises %s: %s', (dialect, sql, expected) => {
  expect(normalise(sql, dialect)).toBe(expected);
});

it('gives IN lists of any length one form', () => {
  const forms = [1, 2, 50_000].map((length) =>
    normalise(`select * from t where id in (${Array.from({ length }, (_, n) => n)}) order by id`, 'mysql'),
  );
  expect(new Set(forms)).toEqual(new Set(['select * from t where id in (?) order by id']));
});

it.each(["'", "''", '"', '(', '$a$ ', '/*', '(1), ', 'x '])('is bounded on 8 MB of %s', (unit) => {
  expect(shortened(normalise(`select ${unit.repeat(8e6 / unit.length)}`, 'postgresql')).length).toBeLessThan(1200);
});

it('lets no literal through, whatever stands around it', () => {
  const token = fc.constantFrom(
    'select',
    'in',
    '(',
    ')',
    ',',
    '-',
    '1',
    "'MARK'",
    "'a''MARK'",
    '/* MARK */',
    '"id"',
    'e',
    '=',
    '?',
  );
  fc.assert(
    fc.property(
      fc.array(token, { maxLength: 30 }),
      fc.constantFrom('sqlite', 'postgresql', 'mysql'),
      (tokens, dialect) => !normalise(tokens.join(' '), dialect).includes('MARK'),
    ),
  );
});

it.each([
  ['select * from "public"."users" u join b', 'public.users'],
  ['insert or replace into `t` values (?)', 't'],
  ['update only t set a = ?', 't'],
  ['select extract(year from now()) from t', 't'],
  ['select ?', undefined],
])('finds the table of %s', (statement, table) => expect(tableOf(statement)).toBe(table));

it('tells long statements apart that begin alike', () => {
  const [one, other] = ['a', 'b'].map((table) =>
    shortened(normalise(`select ${'column, '.repeat(200)} id from ${table}`, 'mysql')),
  );
  expect(one).not.toBe(other);
});
