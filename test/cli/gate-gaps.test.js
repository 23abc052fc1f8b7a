import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Budgets } from '../../src/detectors/sla.ts';
import { dateLosses, hasLossesSince, noteLosses } from '../../src/store/losses.ts';
import { MemoryStore } from '../../src/store/memory.ts';
import { emptyCounters, emptyWrite } from '../../src/store/store.ts';
import { SeriesNames } from '../../src/writer/series-names.ts';
import { project } from '../support/project.js';
import { NODE, running } from '../support/running.js';

const slug = (index) =>
  index.toString(26).replace(/./g, (digit) => String.fromCharCode(97 + Number.parseInt(digit, 26)));
const verdictOf = async (app, args) => {
  const { stdout, code } = await app.cli(`${args} --json`);
  return { code, ...JSON.parse(stdout) };
};

describe('after 5,000 other names', () => {
  const crowded = (sla) => `const slug = ${slug};
    const bus = createLens({ sla: ${sla} }).wrap(new EventEmitter());
    bus.on('boot', function warmUp() {}).on('order.placed', async function chargeCard() { await wait(40); }).emit('boot');
    for (let index = 0; index < 5000; index++) bus.emit('room:' + slug(index));
    bus.emit('order.placed');`;

  it.each(['chargeCard', 'order.placed', 'order.*'])('a budget for %s is still judged exactly', async (name) => {
    const app = project();
    await app.run(crowded(`{ '${name}': 5, warmUp: '1h' }`));
    expect(await verdictOf(app, 'assert-performance')).toMatchObject({
      code: 1,
      breaches: [{ name: 'chargeCard', event: 'order.placed', runs: 1 }],
      incomplete: [],
    });
    expect(await app.json('audit')).toMatchObject({ dead: [], unknown: [] });
  });

  it('a budget that came later passes only if no folded run is over it', async () => {
    const app = project();
    await app.run(crowded('{}'));
    const gate = (budget) => verdictOf(app, `assert-performance --budget warmUp=1h --budget ${budget}`);
    expect(await gate('order.placed=5')).toMatchObject({
      code: 2,
      passed: false,
      incomplete: [expect.stringMatching(/too many names.*order.placed/)],
    });
    expect(await gate('order.placed=1h')).toMatchObject({ code: 0, incomplete: [] });
    expect(await gate('chargeCard=5')).toMatchObject({ code: 1 });
    expect(await app.json('audit')).toMatchObject({ dead: [], unknown: [{ name: 'chargeCard' }] });
  });

  it('a run keeps its budget however many names have one, and the names stay bounded', () => {
    const budgets = new Budgets({ 'room:*': 5, 'job*': 7, late: 9, 'last.event': 11 });
    const [names, seen] = [new SeriesNames(budgets), new Set()];
    const labels = Array.from({ length: 12_000 }, (_, index) => [
      { kind: 'listener', name: `on${slug(index)}`, event: `room:${slug(index)}` },
      { kind: 'step', name: `job${slug(index)}` },
    ]).flat();
    labels.push(
      { kind: 'listener', name: 'late', event: 'new' },
      { kind: 'listener', name: 'new', event: 'last.event' },
    );
    for (const label of labels) seen.add(JSON.stringify(names.of(label)));
    expect(labels.filter((label) => budgets.of(names.of(label)) !== budgets.of(label))).toEqual([]);
    expect(seen.size).toBeLessThan(15_000);
  });
});

describe('lost spans', () => {
  it('keep both gates from passing, in every format, unless that is allowed', async () => {
    const app = project();
    await app.run(`const bus = createLens({ sla: { heard: '1h' }, payloads: false }).wrap(new EventEmitter());
      bus.on('a', async function heard() { await 0; });
      for (let count = 0; count < 50_100; count++) bus.emit('a');`);
    await app.cli('contract write');
    for (const gate of ['assert-performance', 'contract check']) {
      expect(await verdictOf(app, gate)).toMatchObject({
        code: 2,
        passed: false,
        incomplete: [expect.stringMatching(/Spans were lost/)],
      });
      expect(await app.cli(`${gate} --allow-incomplete`)).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('Passed on what was seen'),
      });
    }
    expect((await app.cli('assert-performance --fail-on storm')).stdout).not.toContain('no storm');
    expect((await app.cli('assert-performance --format junit')).stdout).toMatch(
      /errors="1"[\s\S]*<error message="Spans were lost/,
    );
    expect((await app.cli('assert-performance --format github')).stdout).toMatch(/^::error.*Spans were lost/m);
  });

  it('count only in the period in which they were lost, also those of the first release', async () => {
    const counters = { ...emptyCounters(), bufferFull: 3 };
    const store = new MemoryStore();
    const later = () => Date.now() + 1000;
    expect(await hasLossesSince(store, 0)).toBe(false);
    await store.write({ ...emptyWrite(), counters });
    expect(await hasLossesSince(store, Date.now() - 1000)).toBe(true);
    await store.write({ ...emptyWrite(), documents: [dateLosses(3)] });
    expect([await hasLossesSince(store, 0), await hasLossesSince(store, later())]).toEqual([true, false]);
    await store.write({ ...emptyWrite(), counters, documents: [noteLosses(3)] });
    expect([await hasLossesSince(store, Date.now() - 1000), await hasLossesSince(store, later())]).toEqual([
      true,
      false,
    ]);
  });
});

it('a type that the app could not have found is not reported as absent', async () => {
  const app = project();
  await app.run(`import 'mongoose'; createLens().wrap(new EventEmitter()).on('a', function heard() {}).emit('a', 1);`);
  const gate = (types) => verdictOf(app, `assert-performance --fail-on ${types}`);
  expect(await gate('storm,error')).toMatchObject({ code: 0, unchecked: [] });
  expect(await gate('storm,payload-mutation')).toMatchObject({ code: 2, unchecked: ['payload-mutation'] });
  expect(await gate('n-plus-one')).toMatchObject({
    code: 2,
    incomplete: [expect.stringMatching(/mongodb.*allowUnwatched/)],
  });
  await app.cli('contract write');
  expect(await verdictOf(app, 'contract check')).toMatchObject({
    code: 2,
    incomplete: [expect.stringContaining('mongodb')],
  });
  app.write('event-lens.config.json', '{ "allowUnwatched": ["mongodb"] }');
  expect([await gate('n-plus-one'), await verdictOf(app, 'contract check')]).toMatchObject([{ code: 0 }, { code: 0 }]);
});

describe('a budget on an effect', () => {
  it('is judged in the trace and by the gate', async () => {
    const app = project();
    await app.run(`import Database from 'better-sqlite3';
      const db = new Database(':memory:').function('slow', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20));
      createLens({ sla: { 'select*': 5 } }).trace('job', () => [db.prepare('SELECT slow()').get(), db.exec('create table t (id)')]);`);
    expect(await verdictOf(app, 'assert-performance')).toMatchObject({
      code: 1,
      breaches: [{ name: 'SELECT slow()' }],
      met: [],
    });
    expect((await app.json('trace last')).spans.map(({ anomalies }) => anomalies[0]?.type)).toEqual([
      undefined,
      'sla-breach',
      undefined,
    ]);
  });

  it.each([
    ['SELECT  * FROM users WHERE id = $1', 'query', 'select * from users where id = ?', true],
    ['GET https://pay.example/*', 'http', 'GET https://pay.example/charges/:id', true],
    ['GET user:*', 'redis', 'GET user:*', true],
    ['*', 'query', 'select ?', false],
    ['GET *', 'http', 'GET https://pay.example/', false],
    ['DELETE /users/*', 'query', 'delete from users', false],
    ['sendMail', 'mail', 'sendMail', false],
  ])('%s for the %s %s: %s', (pattern, kind, name, applies) => {
    expect(new Budgets({ [pattern]: 1 }).of({ kind, name }) !== undefined).toBe(applies);
  });
});

describe('the contract', () => {
  it('does not pass on a payload that it cannot read, until the file says "any"', async () => {
    const app = running({
      'event-lens.config.json': '{ "allowUnwatched": ["mongodb"] }',
      'app.cjs': `const { model, Schema } = require('mongoose');
        const user = new (model('User', new Schema({ name: String })))({ name: 'ann' });
        const bus = new (require('node:events'))();
        bus.emit('user.created', user);
        bus.emit('user.seen', { user, socket: new (require('node:net').Socket)(), level: '[INFO]' });`,
    });
    await app.traced([NODE, 'app.cjs']).done;
    expect((await app.cli('contract write')).stderr).toMatch(/cannot look into/);
    for (const flags of ['', ' --strict'])
      expect(await verdictOf(app, `contract check${flags}`)).toMatchObject({
        code: 2,
        incomplete: [
          expect.stringMatching(/^user.created: the payload is an emitter of the class model/),
          expect.stringMatching(/^user.seen: the field user /),
        ],
      });
    const lock = JSON.parse(readFileSync(join(app.folder, 'event-lens.lock.json'), 'utf8'));
    lock.events['user.created'].payload['.'] = lock.events['user.seen'].payload.user = 'any';
    app.write('event-lens.lock.json', JSON.stringify(lock));
    expect((await app.cli('contract write')).stderr).toBe('');
    expect(await verdictOf(app, 'contract check --strict')).toMatchObject({ code: 0, incomplete: [] });
  });

  it('does not take queries that are no longer watched for none', async () => {
    const source = (query) => `new (require('node:events'))().on('a', function load() { ${query} }).emit('a');`;
    const app = running({ 'app.cjs': source("new (require('better-sqlite3'))(':memory:').exec('select 1');") });
    await app.traced([NODE, 'app.cjs']).done;
    await app.cli('contract write');
    await app.traced([NODE, app.write('app.cjs', source(''))]).done;
    expect(await verdictOf(app, 'contract check')).toMatchObject({
      code: 2,
      incomplete: [expect.stringMatching(/no SQL driver/)],
    });
  });
});

it.each([
  [
    'an uncaught error outside any span',
    "bus.emit('a'); setTimeout(() => JSON.parse('{'));",
    /SyntaxError was not caught/,
  ],
  [
    'a request of a test that was answered with 500',
    `const server = require('node:http').createServer((_, response) => response.writeHead(500).end());
    server.listen(0, '127.0.0.1', () => require('event-lens/testing').createTestLens()
      .record(() => fetch('http://127.0.0.1:' + server.address().port + '/orders')).then(() => process.exit()));`,
    /GET \/orders failed/,
  ],
])('--fail-on error fails on %s', async (_, source, message) => {
  const app = running({ 'app.cjs': `const bus = new (require('node:events'))(); ${source}` });
  await app.traced([NODE, 'app.cjs']).done;
  expect(await verdictOf(app, 'assert-performance --fail-on error')).toMatchObject({
    code: 1,
    failures: [{ message: expect.stringMatching(message) }],
  });
});
