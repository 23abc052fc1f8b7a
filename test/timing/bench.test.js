import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { bench } from '../../src/timing.ts';
import { project, temporaryFolder } from '../support/project.js';

const quick = { timeMs: 2, sink: false };
const failures = (cases, options) =>
  bench(cases, { ...quick, ...options })
    .catch((error) => error.report)
    .then(({ results }) => Object.fromEntries(results.map(({ name, status, failure }) => [name, failure ?? status])));

it('fails a fast wrong answer, and gives it no figures', async () => {
  const error = await bench({ wrong: () => 5, right: async () => 6 }, { ...quick, expect: { result: 6 } }).catch(
    (error) => error,
  );
  expect(error.message).toBe('bench: wrong returned 5; expected 6');
  expect(error.report).toMatchObject({
    passed: false,
    fastest: 'right',
    results: [
      { status: 'failed', meanMs: null, ratio: null },
      { status: 'ok', meanMs: expect.any(Number), ratio: 1 },
    ],
  });
});

it('says where a wrong answer differs, if it is long or looks like the right one', async () => {
  const list = (id) => ({ items: Array.from({ length: 1000 }, (_, at) => ({ id: at === 700 ? id : at })) });
  const ring = (token) => {
    const node = { self: null, token };
    node.self = node;
    return node;
  };
  const line = 'x'.repeat(300);
  expect(
    await failures({
      long: { run: () => list(1), expect: { result: list(2) } },
      short: { run: () => list(1).items.slice(0, 999), expect: { result: list(1).items } },
      hidden: { run: () => ({ token: 'a' }), expect: { result: { token: 'b' } } },
      ring: { run: () => ring('a'), expect: { result: ring('b') } },
      zero: { run: () => -0, expect: { result: 0 } },
      text: { run: () => console.log(`${line}a`), expect: { output: `${line}b` } },
    }),
  ).toEqual({
    long: expect.stringMatching(/^is wrong at items\[700\]\.id: returned /),
    short: expect.stringMatching(/^is wrong at \[999\]: /),
    hidden: 'is wrong at token: returned {"token":"[REDACTED]"}; expected {"token":"[REDACTED]"}',
    ring: expect.stringMatching(/^is wrong at token: /),
    zero: 'returned -0; expected 0',
    text: expect.stringMatching(/^is wrong at character 301: printed /),
  });
});

it('checks the result, output or error of every call', async () => {
  const { log } = console;
  let calls = 0;
  const refuse = () => {
    throw new RangeError('too big: token=abc');
  };
  expect(
    await failures({
      deep: { run: () => [{ a: 1 }], expect: { result: [{ a: 1 }] } },
      nothing: { run: () => 1, expect: { result: undefined } },
      once: { run: () => ++calls !== 3, expect: { result: true } },
      logs: { run: () => console.log('n = %d', 1), expect: { output: 'n = 1' } },
      writes: { run: () => process.stdout.write('2'), expect: { output: /1/ } },
      throws: { run: refuse, expect: { error: RangeError } },
      rejects: { run: async () => refuse(), expect: { error: /too big/g } },
      silent: { run: () => {}, expect: { error: 'too big' } },
      checked: { run: () => 3, expect: { check: (result) => result % 2 === 0 } },
      crashes: refuse,
      free: () => {},
    }),
  ).toEqual({
    deep: 'ok',
    nothing: 'returned 1; expected undefined',
    once: 'returned false; expected true',
    logs: 'ok',
    writes: 'printed "2"; expected /1/',
    throws: 'ok',
    rejects: 'ok',
    silent: 'returned undefined; expected an error with "too big"',
    checked: 'returned 3, which check refused',
    crashes: 'threw RangeError: too big: token=[REDACTED]',
    free: 'unchecked',
  });
  expect(console.log).toBe(log);
});

it('prints each result, and writes it to the page, before the next case runs', async () => {
  const html = join(temporaryFolder(), 'bench.html');
  const lines = [];
  let seen;
  const second = () => (seen ??= [lines.at(-1), readFileSync(html, 'utf8')]);
  await bench({ '<b>\x1b': () => {}, second }, { timeMs: 2, html, name: '<i>', sink: (line) => lines.push(line) });
  expect(seen[0]).toMatch(/unchecked {2}<b>\\u001b$/);
  expect(seen[1]).toMatch(/refresh.*&lt;b&gt;.*1 case to come/s);
  expect(readFileSync(html, 'utf8')).not.toMatch(/refresh|<i>/);
});

it('names what is wrong with its input before anything runs', async () => {
  const fine = vi.fn();
  const cases = [
    [{}, {}, 'cases is an object; expected a function, or at least one by name'],
    [{ fine, odd: 3 }, {}, 'the case "odd": run is 3; expected a function'],
    [{ fine }, { expect: { reslut: 1 } }, 'unknown option "reslut"; did you mean "result"?'],
    [{ fine }, { expect: { result: 1, error: 'x' } }, 'expects both an error and a result'],
    [{ fine }, { timeMs: 'long' }, 'timeMs is "long"'],
    [{ fine }, { recorded: {} }, 'names no event and no listener'],
    [{ fine }, { recorded: { event: 'a', store: 'memory' } }, 'the store is "memory"'],
    [{ fine }, { recorded: { event: 'a', store: join(temporaryFolder(), 'none.db') } }, 'none.db'],
    [{ fine }, { html: join(temporaryFolder(), 'no/page.html') }, 'page.html cannot be written'],
  ];
  for (const [given, options, message] of cases)
    await expect(bench(given, { ...quick, ...options })).rejects.toThrow(message);
  expect(fine).not.toHaveBeenCalled();
});

describe('with recorded payloads', () => {
  const app = project(afterAll);
  const recorded = (more) => ({ ...quick, recorded: { store: app.store, ...more } });
  beforeAll(() =>
    app.run(`
      const bus = createLens().wrap(new EventEmitter());
      bus.on('placed', function pack() {});
      class Order { constructor(id) { this.id = id; this.at = new Date(0); } }
      for (const id of [1, 2]) bus.emit('placed', new Order(id), 'web');
      bus.emit('placed', { id: 3, password: 'hunter2' }, 'web');
      bus.emit('login', { password: 'hunter2' });`),
  );

  it('gives each call a fresh copy, and counts those that were not recorded whole', async () => {
    const seen = new Set();
    function pack(order, channel) {
      seen.add(`${order.id} ${order.at.getTime()} ${channel} ${order.packed}`);
      order.packed = true;
      return order.id;
    }
    const report = await bench(pack, {
      ...recorded({ listener: 'pack' }),
      expect: { check: (id, order) => id === order.id },
    });
    expect([...seen].sort()).toEqual(['1 0 web undefined', '2 0 web undefined']);
    expect(report.payloads).toEqual({ used: 2, skipped: 1, gaps: ['[0].password (redacted)'], classes: ['Order'] });
  });

  it('never passes a placeholder for a secret, and keeps a supplied one out of a failure', async () => {
    const login = ({ password }) => `as ${password}`;
    await expect(bench(login, recorded({ event: 'login' }))).rejects.toThrow(
      'Give recorded.values for: password (redacted)',
    );
    const options = recorded({ event: 'login', values: { password: 'swordfish' } });
    expect(await failures(login, { ...options, expect: { result: 'as swordfish' } })).toEqual({ login: 'ok' });
    expect(await failures(login, { ...options, expect: { result: 1 } })).toEqual({
      login: 'returned "as [REDACTED]"; expected 1',
    });
  });

  it('names an unknown event or path', async () => {
    await expect(bench(() => {}, recorded({ event: 'paid' }))).rejects.toThrow('No dispatch of "paid" is in the store');
    await expect(bench(() => {}, recorded({ event: 'login', values: { pin: 1 } }))).rejects.toThrow(
      'has the path "pin"',
    );
  });
});
