import fc from 'fast-check';
import { expect, it } from 'vitest';
import { withoutPassword } from '../../src/model/connection-url.ts';

it.each([
  ['postgres://app:hunter2@db:5432/shop', 'postgres://app:***@db:5432/shop'],
  ['postgres://app:hun@t/e#r?2@db/shop', 'postgres://app:***@db/shop'],
  ['postgres://app:123/4@db/shop', 'postgres://app:***@db/shop'],
  ['postgres://me@corp:hunter2@db/shop', 'postgres://me@corp:***@db/shop'],
  ['postgres://:hunter2@[::1]/shop', 'postgres://:***@[::1]/shop'],
  ['postgres://app:hunter2@db/shop?application_name=a@b', 'postgres://app:***@db/shop?application_name=a@b'],
  ['postgres://app:hunter2', 'postgres://app:***'],
  ['postgres:/app:hunter2@db', 'postgres:/app:***@db'],
  ['postgres//app:hunter2@db', 'postgres//app:***@db'],
  ['app:hunter2@db/shop', 'app:***@db/shop'],
  ['--bd=mysql://app:hunter2@db', '--bd=mysql://app:***@db'],
  ['mysql://db:3306/shop?password=hun@ter&2&charset=utf8', 'mysql://db:3306/shop?password=***&charset=utf8'],
  ['postgres://a:b@db/shop?sslpassword=c&%70assword=d', 'postgres://a:***@db/shop?sslpassword=***'],
  ["host=db password = 'hunter 2' user=app", 'host=db password =***'],
  ['Server=db;Pwd=hunter2;', 'Server=db;Pwd=***'],
])('hides the password of %s', (url, shown) => {
  expect(withoutPassword(url)).toBe(shown);
});

it.each([
  'postgres://app@db:5432/shop?sslmode=require',
  'postgres://[::1]:5432/shop',
  'postgres://db:5432/shop?user=me@example.com',
  'postgres:///shop?host=/run/postgresql',
  'sqlite:data/me@home.db',
  'C:\\data\\me@home.db',
  '/var/lib/shop.db',
  'memory',
])('leaves %s as it is', (url) => {
  expect(withoutPassword(url)).toBe(url);
});

it('hides a password whatever signs are in it', () => {
  const signs = fc.string({ unit: fc.constantFrom(...':/@?#&%[] \n\\1a'), maxLength: 6 });
  fc.assert(
    fc.property(signs, signs, signs, (a, b, c) => {
      expect(withoutPassword(`postgres://app:${a}ZZ${b}ZZ${c}@db:5432/shop`)).not.toContain('Z');
    }),
    { numRuns: 2000 },
  );
});
