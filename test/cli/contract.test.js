import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Parser } from '@asyncapi/parser';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { addValue, emptyForm, flatten, settle } from '../../src/reports/traffic/form.ts';
import { COMMAND, project, ROOT } from '../support/project.js';

const shop = ({
  order = '{ id, total: 9.5, items: [{ sku: "MARKER" }] }',
  queries = 1,
  mail = true,
  more = '',
  lead = '',
} = {}) => `${lead}
import { EventEmitter } from 'node:events';
import Database from 'better-sqlite3';
const [bus, db] = [new EventEmitter(), new Database(':memory:')];
bus.on('placed', function save() { for (let n = 0; n < ${queries}; n++) db.exec('SELECT 1'); bus.emit('saved'); });
bus.on('placed', () => {});
${mail ? `bus.on('placed', function mail() {});` : ''}
for (const id of [1, 2]) bus.emit('placed', ${order});
bus.emit('reply:' + crypto.randomUUID(), { [crypto.randomUUID()]: Date.now() });
${more}`;

async function locked(options) {
  const app = project();
  const run = (changes) =>
    app.start([COMMAND, 'run', '--', process.execPath, app.write('shop.mjs', shop(changes))]).done;
  await run(options);
  expect((await app.cli('contract write')).code).toBe(0);
  return { ...app, run, lock: () => readFileSync(join(app.folder, 'event-lens.lock.json'), 'utf8') };
}

describe('the contract', () => {
  it('holds no id, value or line, and is the same after an edit that shifts lines', async () => {
    const app = await locked();
    const first = app.lock();
    expect(JSON.parse(first).events).toEqual({
      placed: {
        payload: {
          '.': 'object',
          id: 'number',
          items: 'array',
          'items[]': 'object',
          'items[].sku': 'string',
          total: 'number',
        },
        listeners: { mail: {}, save: { effects: { query: 1 }, emits: ['saved'] }, 'shop.mjs (anonymous)': {} },
      },
      'reply:*': { payload: { '.': 'object', '*': 'number' }, listeners: {} },
      saved: { payload: {}, listeners: {} },
    });
    await app.run({ lead: '\n\n// a comment\n' });
    expect((await app.cli('contract check --strict')).code).toBe(0);
    await app.cli('contract write');
    expect(app.lock()).toBe(first);
  });

  it.each([
    ['a removed field', { order: '{ id, items: [{ sku: "a" }] }' }, 'the field total (number) was removed'],
    [
      'a field that is sometimes missing',
      { order: '{ id, total: id > 1 ? 1 : undefined, items: [{ sku: "a" }] }' },
      'the field total is now missing from some dispatches',
    ],
    [
      'a retyped field',
      { order: '{ id, total: 1, items: [{ sku: id }] }' },
      'the field items[].sku changed from string to number',
    ],
    ['a listener that is gone', { mail: false }, 'the listener mail is gone'],
    ['more queries', { queries: 3 }, 'save made 3 queries in one run, up from 1'],
  ])('fails on %s, though the store still has the earlier run', async (_, changes, message) => {
    const app = await locked();
    await app.run(changes);
    expect((await app.json('contract check')).differences).toMatchObject([
      { kind: 'breaking', subject: 'placed', message },
    ]);
    expect(await app.cli('contract check')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(`✖ placed: ${message}\n  npx event-lens trace `),
    });
  });

  it('reports additions and what was not exercised, and passes unless strict, in each format', async () => {
    const app = await locked({ more: `bus.emit('rare');` });
    await app.run({ order: '{ id, total: 1, items: [], note: "a" }', queries: 0, more: `bus.emit('fresh');` });
    const { code, stdout } = await app.cli('contract check');
    expect([code, stdout.split('\n').filter((line) => /^[+?]/.test(line))]).toEqual([
      0,
      [
        '+ fresh: it is a new event',
        '+ placed: the field note (string) is new',
        '? placed: the field items[] (object) was not seen',
        '? rare: it was not dispatched',
      ],
    ]);
    expect(await app.cli('contract check --strict --format junit')).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('failures="4"'),
    });
    expect((await app.cli('contract check --strict --format github')).stdout.match(/^::error /gm)).toHaveLength(4);
  });

  it('has nothing to check on an empty store, and names what is wrong with the file', async () => {
    const app = await locked();
    const lock = app.lock();
    app.write('utf16.json', Buffer.from(`\ufeff${lock.replaceAll('\n', '\r\n')}`, 'utf16le'));
    expect((await app.cli('contract check utf16.json --strict')).code).toBe(0);
    const files = {
      'merge conflict': `<<<<<<< ours\n${lock}`,
      'not valid JSON': lock.slice(0, 50),
      'at events.placed.listeners.save.effects.query': lock.replace('"query": 1', '"query": "1"'),
      newer: lock.replace(': 1,', ': 2,'),
    };
    for (const [reason, text] of Object.entries(files))
      expect(await app.cli(['contract', 'check', app.write('bad.json', text)])).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(reason),
      });
    expect([(await app.cli('contract check none.json')).code, (await app.cli('contract write shop.mjs')).code]).toEqual(
      [2, 2],
    );
    await app.cli('clear --force');
    expect([(await app.cli('contract check')).code, (await app.cli('contract write')).code, app.lock()]).toEqual([
      2,
      2,
      lock,
    ]);
  });

  it('has the same form for the same payloads in any order', () => {
    const formOf = (payloads) => {
      const form = emptyForm();
      for (const payload of payloads) addValue(form, payload);
      return flatten(settle(form), '', false);
    };
    fc.assert(
      fc.property(
        fc.array(fc.jsonValue({ maxDepth: 3 }), { minLength: 1 }),
        (payloads) => void expect(formOf(payloads.toReversed())).toEqual(formOf(payloads)),
      ),
    );
  });
});

describe('the catalog', () => {
  const DISPATCHES = `
    class Order { id = 1; }
    export const dispatches = [
      ['order.placed', { order: new Order(), at: new Date(), note: null, tags: ['a'], password: 'x', byId: { 4711: { n: 1 } }, 'x-id': 1n }],
      ['order.placed', { order: new Order(), at: new Date(), note: 'b', tags: [], password: 1, byId: {}, 'x-id': 2n, extra: NaN }],
      ['odd */ "{name}" | <b>', new Map([[1, new Set([true])]]), Buffer.from('a'), new Error('e'), () => {}],
      ['none'], ['sometimes'], ['sometimes', [1, 'a', undefined]], ['long', Array(300).fill(1), 'x'.repeat(5000)],
      ['__proto__', { constructor: 1 }], ['reply:4711', 1],
    ];`;
  async function recorded() {
    const app = project();
    app.write('dispatches.mjs', DISPATCHES);
    await app.run(`import { dispatches } from './dispatches.mjs';
      const bus = createLens().wrap(new EventEmitter()).on('order.placed', function save() { bus.emit('none'); });
      for (const args of dispatches) bus.emit(...args);`);
    return { ...app, catalog: async (format) => (await app.cli(`catalog --format ${format}`)).stdout };
  }

  it('gives TypeScript that compiles and types each bus', async () => {
    const app = await recorded();
    app.write('events.mts', await app.catalog('ts'));
    app.write(
      'use.mts',
      `import { EventEmitter } from 'node:events'; import { EventEmitter as Three } from 'eventemitter3'; import mitt from 'mitt'; import Emittery from 'emittery';
      import type { Events, Payloads } from './events.mjs';
      new EventEmitter<Events>().on('order.placed', ({ order, at }) => order.id.toFixed() + at.toJSON()).emit('none');
      new Three<Events>().on('reply:1', (reply) => reply.toFixed());
      (mitt as unknown as typeof mitt.default)<Payloads>().on('order.placed', ({ note }) => note?.length);
      new Emittery<Payloads>().emit('none');
      // @ts-expect-error
      new EventEmitter<Events>().emit('order.placed', { order: 1 });
      // @ts-expect-error
      new Three<Events>().emit('order:placed');`,
    );
    const tsc = [
      join(ROOT, 'node_modules/typescript/bin/tsc'),
      '--noEmit',
      '--strict',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--types',
      'node',
      'use.mts',
    ];
    expect(await app.start(tsc).done).toMatchObject({ stdout: '', code: 0 });
  });

  it.each(['zod', 'zod/v3'])(
    'gives schemas for %s that accept what they were learned from, and not just anything',
    async (from) => {
      const app = await recorded();
      app.write('schemas.mjs', (await app.catalog('zod')).replace("'zod'", `'${from}'`));
      const { stdout, stderr } =
        await app.run(`import { dispatches } from './dispatches.mjs'; import { schemas } from './schemas.mjs';
      for (const [name, ...args] of dispatches) schemas[name.replace('4711', '*')].parse(args.length > 1 ? args : args[0]);
      console.log(schemas['order.placed'].safeParse({ ...dispatches[0][1], tags: [1] }).success);`);
      expect([stdout, stderr]).toEqual(['false\n', '']);
    },
  );

  it('gives AsyncAPI that the official parser takes, and Markdown with names as code', async () => {
    const app = await recorded();
    const { document, diagnostics } = await new Parser().parse(await app.catalog('asyncapi'));
    expect([
      diagnostics.filter(({ severity }) => severity < 2),
      document.channels().length,
      document.operations().filterByReceive().length,
    ]).toEqual([[], 7, 1]);
    const markdown = await app.catalog('markdown');
    expect(markdown).toContain('## `odd */ "{name}" | <b>`');
    expect(markdown).toContain('| `note` | `null \\| string` |');
    expect(markdown).toContain('| `save` | `none` |');
  });
});

it('shows what appeared, went and got slower between two traces', async () => {
  const app = project();
  await app.run(`const lens = createLens();
    for (const [id, extra, ms] of [['old', function gone() {}, 0], ['new', function fresh() {}, 150]]) {
      const bus = lens.wrap(new EventEmitter()).on('a', async function save() { if (ms) await wait(ms); }).on('a', extra);
      lens.trace('job', () => bus.emit('a'), { correlationId: id });
      await lens.settled();
    }`);
  const { spans } = await app.json('diff old new');
  expect(spans.slice(2).map(({ name, changes }) => `${name} ${changes}`)).toEqual([
    'save slower',
    'gone removed',
    'fresh added',
  ]);
  expect((await app.cli('diff old new')).stdout).toMatch(/^\+ +fresh +- .*added$/m);
  expect([
    (await app.cli('diff old old')).stdout.includes('No difference'),
    (await app.cli('diff old none')).code,
  ]).toEqual([true, 1]);
});
