import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { setImmediate as turn, setTimeout as wait } from 'node:timers/promises';
import Database from 'better-sqlite3';
import EventEmitter3 from 'eventemitter3';
import knex from 'knex';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { describe, expect, it, onTestFinished } from 'vitest';
import { isNearMiss } from '../../src/detectors/lost-event.ts';
import { BUSES } from '../support/buses.js';
import { project } from '../support/project.js';
import { describeWith, listening, MYSQL, POSTGRES, watching } from '../support/services.js';

function setUp(type, options) {
  const { lens, warnings } = watching(options);
  onTestFinished(() => expect(warnings).toEqual([]));
  const found = () => lens.spans().flatMap(({ anomalies }) => anomalies.filter((one) => one.type === type));
  return { lens, found, bus: lens.wrap(new EventEmitter().setMaxListeners(0)) };
}

/** What a real process records of that type, with the places in its own file. */
async function foundIn(source, type) {
  const app = project();
  const result = await app.run(
    `const lens = createLens({ detectMutations: true, hungMs: 100 }); const bus = lens.wrap(new EventEmitter());\n${source}`,
  );
  const traces = await app.json(`traces --anomaly ${type}`);
  const spans = (await Promise.all(traces.map(({ traceId }) => app.json(`trace ${traceId}`)))).flatMap(
    (trace) => trace.spans,
  );
  return {
    ...app,
    ...result,
    messages: spans.flatMap(({ anomalies }) =>
      anomalies.filter((one) => one.type === type).map(({ message }) => message),
    ),
  };
}

describe('lost-event', () => {
  it('names both places, and how much later the listener came', async () => {
    const { messages } = await foundIn(
      `bus.emit('ready');\nawait wait(80);\nbus.on('ready', function start() {});`,
      'lost-event',
    );
    expect(messages).toEqual([
      expect.stringMatching(
        /^ready, emitted at app1.mjs:6, had no listener. start \(app1.mjs:8\) was attached [\d.]+m?s later.$/,
      ),
    ]);
  });

  // mitt's own `emit` passes the lens by when it finds no handler.
  it.each(Object.entries(BUSES).filter(([name]) => !name.includes('destructured')))(
    'finds a near miss on %s',
    async (_, { create, on, emit }) => {
      const { lens, found } = setUp('lost-event');
      const bus = lens.wrap(create());
      on(bus, 'order.placed', () => {});
      await emit(bus, 'order:placed');
      expect(found()).toMatchObject([{ cause: 'near-miss', meant: 'order.placed' }]);
    },
  );

  it.each([
    ['orderPlaced', 'order.placed', true],
    ['ORDER_PLACED', 'order.placed', true],
    ['order.plcaed', 'order.placed', true],
    ['order.canceled', 'order.cancelled', true],
    ['order.create', 'order.created', true],
    ['orders.placed', 'order.placed', true],
    ['job:1', 'job.1', true],
    ['job.1', 'job.2', false],
    ['job.1.1', 'job.11', false],
    ['step1', 'step2', false],
    ['cache.get', 'cache.set', false],
    ['user.login', 'user.logout', false],
    ['lock', 'unlock', false],
    ['read', 'ready', false],
    ['node.a', 'node.b', false],
    ['mounted', 'counted', false],
    ['注文.作成', '注文.削除', false],
  ])('%s for %s: %s', (emitted, heard, expected) => expect(isNearMiss(emitted, heard, false)).toBe(expected));

  it('finds the listener on another bus, and takes that back if that bus has the event too', () => {
    const { lens, bus, found } = setUp('lost-event');
    const other = lens.wrap(new EventEmitter(), { name: 'billing' }).on('invoice.due', function remind() {});
    bus.emit('invoice.due');
    expect(found()).toMatchObject([{ cause: 'other-bus', bus: 'billing', listener: 'remind' }]);
    other.emit('invoice.due');
    expect(found()).toEqual([]);
  });

  it('is silent about an optional event, a waiter that comes back, and things of one class', async () => {
    const { lens, bus, found } = setUp('lost-event');
    bus.on('update', () => {}).emit('update');
    bus.emit('updated');
    bus.emit('nobody.cares');
    for (let round = 0; round < 3; round++) {
      const next = once(bus, 'tick');
      bus.emit('tick');
      bus.emit('tick');
      await next;
    }
    class Job extends EventEmitter {}
    const jobs = Array.from({ length: 8 }, () => lens.wrap(new Job()));
    jobs[0].on('job.stalled', () => {}).on('done', () => {});
    for (const job of jobs.slice(1)) for (const event of ['job.stalled', 'done']) job.emit(event);
    expect(found()).toEqual([]);
  });
});

describe('listener-leak', () => {
  it('names the place whose registrations keep growing, with their number', async () => {
    const { messages } = await foundIn(
      `bus.setMaxListeners(0);\nfor (let n = 0; n < 40; n++) { await wait(0);\nbus.on('change', () => n); }`,
      'listener-leak',
    );
    expect(messages).toEqual([expect.stringMatching(/^change has 40 listeners from app1.mjs:8,/)]);
  });

  it('finds one function that is added again and again, once', () => {
    const { bus, found } = setUp('listener-leak');
    function refresh() {}
    for (let n = 0; n < 300; n++) bus.on('change', refresh);
    expect(found()).toMatchObject([
      { name: 'refresh', event: 'change', message: expect.stringContaining('The same function') },
    ]);
  });

  it('is taken back when the listeners go, though it was written and has grown since', async () => {
    const { lens, bus, found } = setUp('listener-leak');
    for (let n = 0; n < 60; n++) {
      bus.once('open', () => n);
      await turn();
      if (n === 30) expect(found()).toMatchObject([{ count: 31 }]);
    }
    bus.emit('open');
    await lens.flush();
    expect(found()).toEqual([]);
  });

  it('is silent about a start-up, listeners that go again, and one method for many objects', async () => {
    const { lens, bus, found } = setUp('listener-leak');
    const three = lens.wrap(new EventEmitter3());
    function render() {}
    for (let n = 0; n < 100; n++) {
      bus.on('boot', () => n);
      three.on('change', render, { n });
    }
    const waiters = [];
    for (let n = 0; n < 60; n++) {
      const listener = () => n;
      bus.on('request', listener);
      waiters.push(once(bus, 'open'));
      await turn();
      bus.off('request', listener);
    }
    bus.emit('open');
    await Promise.all(waiters);
    expect(found()).toEqual([]);
  });
});

describe('cycle', () => {
  it('prints the loop once, also across an await', async () => {
    const { lens, bus, found } = setUp('cycle');
    bus.on('saved', async function sync(n) {
      await null;
      if (n < 4) bus.emit('changed', n);
    });
    bus.on('changed', function save(n) {
      bus.emit('saved', n + 1);
    });
    await lens.record(() => bus.emit('saved', 0));
    expect(found()).toMatchObject([{ loop: ['saved', 'sync', 'changed', 'save', 'saved'] }]);
  });

  it('leaves a readable trace of a loop that overflows the stack', async () => {
    const { messages, stderr, cli } = await foundIn(
      `bus.on('a', function ping() { bus.emit('b'); });\nbus.on('b', function pong() { bus.emit('a'); });\nbus.emit('a', {});`,
      'cycle',
    );
    expect([stderr.includes('RangeError'), messages]).toEqual([
      true,
      ['a sets itself off again: a → ping → b → pong → a. The loop closes at app1.mjs:7.'],
    ]);
    const { stdout } = await cli('trace last');
    expect(stdout.match(/error-spike: ping/g)).toHaveLength(1);
    expect([stdout.split('\n').length < 50, /spans deeper/.test(stdout), /RangeError/.test(stdout)]).toEqual([
      true,
      true,
      true,
    ]);
  });

  it('is silent about bubbling, and about a repeat after the first has ended', async () => {
    const { lens, bus, found } = setUp('cycle');
    const parent = lens.wrap(new EventEmitter()).on('change', () => {});
    bus.on('change', () => parent.emit('change')).emit('change');
    bus
      .on('poll', (n) => void (n < 3 ? setTimeout(() => bus.emit('poll', n + 1)) : bus.emit('polled')))
      .emit('poll', 0);
    await once(bus, 'polled');
    expect(found()).toEqual([]);
  });
});

describe('hung-listener', () => {
  it.each([
    [
      'after hungMs, while the app runs',
      'await wait(300); await lens.flush(); process.kill(process.pid, "SIGKILL");',
      /was still running after/,
    ],
    ['at exit', '', /was still running at exit/],
  ])('is found %s, with its place', async (_, rest, text) => {
    const { messages } = await foundIn(
      `bus.on('a', function stuck() { return new Promise(() => {}); });\nbus.emit('a');${rest}`,
      'hung-listener',
    );
    expect(messages).toEqual([expect.stringMatching(/^stuck \(app1.mjs:6\) on a /)]);
    expect(messages[0]).toMatch(text);
  });

  it('is silent about one that ends in time, and about the one that ends the process', async () => {
    const source = `bus.on('a', async () => { await null; }).on('stop', async () => { await null; await null; await null; await null; process.exit(); }); bus.emit('a'); bus.emit('stop');`;
    expect((await foundIn(source, 'hung-listener')).messages).toEqual([]);
  });
});

describe('payload-mutation', () => {
  it('names the listener, its place, the path and who saw it', async () => {
    const source = `bus.on('a', function before() {});\nbus.on('a', function discount(order) { order.items[0].price = 1; order.token = 'MARKER'; });\nbus.on('a', function charge() {}).emit('a', { items: [{ price: 2 }] });`;
    const { messages, cli } = await foundIn(source, 'payload-mutation');
    expect(messages).toEqual([
      'discount (app1.mjs:7) changed items[0].price, token in the payload of a. Later listeners saw that: charge.',
    ]);
    expect((await cli('trace last --json')).stdout).not.toContain('MARKER');
  });

  it('charges a change after an await to the listener that made it, and none to the emitter', async () => {
    const { lens, bus, found } = setUp('payload-mutation');
    bus.on('a', async function innocent() {
      await wait(1);
    });
    bus.on('a', async function guilty(payload) {
      await wait(10);
      payload.total = 2;
      await wait(40);
    });
    bus.on('a', async function witness() {
      await wait(25);
    });
    const payload = { total: 1, state: 'new' };
    await lens.record(() => {
      bus.emit('a', payload);
      payload.state = 'sent';
    });
    expect(found()).toMatchObject([
      {
        name: 'guilty',
        changes: [{ path: 'total', before: 1, after: 2 }],
        seenBy: expect.arrayContaining(['witness']),
      },
    ]);
  });

  it('charges the innermost listener, and keeps no value if payloads are off', () => {
    const { bus, found } = setUp('payload-mutation', { payloads: false });
    bus.on('inner', function guilty(order) {
      order.paid = true;
    });
    bus
      .on('outer', function forward(order) {
        bus.emit('inner', order);
      })
      .on('outer', function later() {});
    bus.emit('outer', {});
    expect(found().map(({ name, changes, seenBy }) => [name, changes, seenBy])).toEqual([
      ['guilty', [{ path: 'paid' }], ['later']],
    ]);
  });

  it('hands listeners the payload itself, and is silent when they only read it or when it is off', () => {
    const [on, off] = [setUp('payload-mutation'), setUp('payload-mutation', { detectMutations: false })];
    const payload = { at: new Date(), list: [1] };
    on.bus
      .on('a', (given) => expect([given === payload, Object.isFrozen(given)]).toEqual([true, false]))
      .emit('a', payload);
    off.bus.on('a', (given) => given.list.pop()).emit('a', payload);
    expect([on.found(), off.found()]).toEqual([[], []]);
  });
});

const DATABASES = {
  SQLite: [
    describe,
    () => {
      const db = new Database(':memory:');
      return { query: async (sql) => db.exec(sql), end: () => db.close() };
    },
  ],
  PostgreSQL: [await describeWith(POSTGRES), () => new pg.Client(POSTGRES).connect()],
  MySQL: [await describeWith(MYSQL), () => mysql.createConnection(MYSQL)],
};

async function sending() {
  const parts = setUp('emit-in-transaction');
  const origin = await listening(createServer((_, response) => response.end()));
  parts.bus.on('paid', async function notify() {
    await fetch(`${origin}/hook`);
  });
  return parts;
}

for (const [name, [describeIt, connect]] of Object.entries(DATABASES)) {
  describeIt(`emit-in-transaction on ${name}`, () => {
    it.each([
      ['inside a trace', 'COMMIT', 'warning'],
      ['inside a trace', 'ROLLBACK', 'critical'],
      ['outside any', 'ROLLBACK', 'critical'],
    ])('is found %s, before a %s', async (where, end, severity) => {
      const { lens, bus, found } = await sending();
      const db = await connect();
      onTestFinished(() => db.end());
      const work = async () => {
        await db.query('BEGIN');
        bus.emit('paid');
        await lens.settled();
        await db.query(end);
        bus.emit('paid');
      };
      await (where === 'outside any' ? work() : lens.trace('checkout', work));
      await lens.settled();
      expect(found()).toMatchObject([{ name: 'notify', severity, effects: [{ kind: 'http' }] }]);
    });

    it("is silent about another flow's transaction", async () => {
      const { lens, bus, found } = await sending();
      const db = await connect();
      onTestFinished(() => db.end());
      const beside = async () => {
        await once(bus, 'begun');
        bus.emit('paid');
        await lens.settled();
      };
      const waiting = Promise.all([beside(), lens.trace('other', beside)]);
      await turn();
      await db.query('BEGIN');
      bus.emit('begun');
      await waiting;
      await db.query('COMMIT');
      expect([lens.spans().filter(({ kind }) => kind === 'http').length, found()]).toEqual([2, []]);
    });
  });
}

it("finds a send inside better-sqlite3's and Knex's own transactions", async () => {
  const { lens, bus, found } = await sending();
  const builder = knex({ client: 'better-sqlite3', connection: { filename: ':memory:' }, useNullAsDefault: true });
  onTestFinished(() => builder.destroy());
  new Database(':memory:').transaction(() => bus.emit('paid'))();
  await lens.trace('checkout', async () => builder.transaction(async () => bus.emit('paid')));
  await lens.settled();
  expect(found().map(({ message }) => /while (.*) was open/.exec(message)[1])).toEqual([
    'a transaction',
    'the transaction of checkout',
  ]);
});
