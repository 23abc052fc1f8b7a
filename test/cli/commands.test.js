import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { COMMAND, project, ROOT } from '../support/project.js';
import { segment, sqliteStore, write } from '../support/store.js';

const ESCAPES = '\u001b]0;owned\u0007\u009b31m\u202e';

describe('on a recorded store', () => {
  const cleanUps = [];
  const app = project((cleanUp) => cleanUps.push(cleanUp));
  afterAll(() => cleanUps.map((cleanUp) => cleanUp()));
  beforeAll(() =>
    app.run(`
      class Order { id = 42; }
      const lens = createLens({ service: 'shop' });
      const bus = lens.wrap(new EventEmitter());
      const odd = ${JSON.stringify(ESCAPES)};
      bus.on('order.placed', function save() { lens.tag({ tenant: 'acme', tier: 2 }); });
      bus.on(odd, function fails() { lens.tag({ [odd]: odd }); throw new Error(odd); });
      lens.trace('checkout', () => bus.emit('order.placed', { order: new Order(), note: 'Gift "wrap"' }), { correlationId: 'req-1' });
      lens.trace('retry', () => {}, { correlationId: 'req-1' });
      lens.trace('other', () => {}, { correlationId: 'req-12' });
      try { bus.emit(odd, { [odd]: odd }); } catch {}`),
  );

  it('trace prints the spans of every trace with a correlation id, in order of start', async () => {
    const { correlationId, spans } = await app.json('trace req-1');
    expect([correlationId, ...spans.map(({ name }) => name)]).toEqual([
      'req-1',
      'checkout',
      'order.placed',
      'save',
      'retry',
    ]);
    expect(spans[2]).toEqual({
      traceId: expect.stringMatching(/^[\da-f]{32}$/),
      id: expect.stringMatching(/^[\da-f]{16}$/),
      parentId: spans[1].id,
      kind: 'listener',
      name: 'save',
      event: 'order.placed',
      service: 'shop',
      startedAt: expect.stringMatching(/^\d{4}-.*Z$/),
      offsetMs: expect.any(Number),
      durationMs: expect.any(Number),
      blockingMs: expect.any(Number),
      status: 'ok',
      effects: {},
      anomalies: [],
      tags: { tenant: 'acme', tier: 2 },
    });
  });

  it('trace takes a trace id, or the prefix that traces shows on a narrow screen', async () => {
    const [{ traceId }] = await app.json('traces');
    const shown = /\b[\da-f]{18}\b/.exec((await app.cli('traces', { env: { COLUMNS: '80' } })).stdout)[0];
    for (const id of [traceId, shown, shown.toUpperCase()])
      expect((await app.json(['trace', id])).correlationId).toBe(traceId);
  });

  it.each([
    ['trace nope', 1, /has the id "nope"[\s\S]*event-lens traces/],
    ['trace req', 2, /More than one id[\s\S]*req-12/],
    ['trace', 2, /missing required argument/],
    ['tarce', 2, /Did you mean trace/],
    ['traces --limit 0', 2, /--limit.*whole number/],
    ['traces --since 2026-02-30', 2, /--since.*15m/],
    ['traces --tag =acme', 2, /NAME=VALUE/],
    ['stats --period 24', 2, /with its unit/],
    ['prune --days -1', 2, /--days/],
    ['clear', 2, /4 traces.*--force/],
    ['status --config none.json', 2, /none.json: no such file/],
    ['status --store app1.mjs', 2, /not an event-lens store/],
  ])('%s exits with %d and says why', async (args, code, message) => {
    expect(await app.cli(args)).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) });
  });

  it.each([
    ['--limit 2', [ESCAPES, 'other']],
    ['--event order.*', ['checkout']],
    ['--listener save --service shop --since 1h', ['checkout']],
    ['--payload "WRAP"', ['checkout']],
    ['--tag tenant=acme --tag tier=2', ['checkout']],
    ['--tag tenant=acm', []],
    ['--entity Order:42', ['checkout']],
    ['--entity Order:4', []],
    ['--errors', [ESCAPES]],
    ['--errors --event order.placed', []],
    ['--until 1h', []],
    ['--service other', []],
  ])('traces %s', async (args, names) => {
    expect((await app.json(`traces ${args}`)).map(({ name }) => name)).toEqual(names);
  });

  it('stats and status count what ran', async () => {
    const { events, listeners } = await app.json('stats');
    expect(events).toHaveLength(2);
    expect(listeners.find(({ name }) => name === 'fails')).toMatchObject({
      count: 1,
      errors: 1,
      p95Ms: expect.any(Number),
    });
    expect(await app.json('status', { cwd: 'node_modules' })).toMatchObject({ traces: 4, spans: 7, dropped: 0 });
  });

  it.each(['trace last --payloads', 'trace last --json', 'traces', 'stats'])(
    '%s lets no escape code through',
    async (args) => {
      const { stdout } = await app.cli(args);
      expect(stdout).toContain('owned');
      expect(stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    },
  );

  it('colours by FORCE_COLOR, and not in a pipe or in CI', async () => {
    const isColored = async (env) => (await app.cli('traces', { env })).stdout.includes('\u001b[');
    expect(await Promise.all([{ FORCE_COLOR: '1' }, { FORCE_COLOR: '0' }, { CI: 'true' }].map(isColored))).toEqual([
      true,
      false,
      false,
    ]);
  });

  it('takes a closed pipe for no error', async () => {
    const { child, done } = app.start([COMMAND, 'trace', 'last']);
    child.stdout.destroy();
    expect(await done).toMatchObject({ code: 0, stderr: '' });
  });
});

it.each(['trace last', 'traces', 'stats', 'status', 'prune --days 1', 'clear --force'])(
  '%s explains a missing store, and makes none',
  async (args) => {
    const app = project();
    expect(await app.cli(args)).toMatchObject({ code: 2, stderr: expect.stringMatching(/no store at .*\n.*--store/) });
    expect(existsSync(join(app.folder, '.event-lens'))).toBe(false);
  },
);

it('tail waits for a store, and prints matching traces as they come', async () => {
  const app = project();
  const tail = app.start([COMMAND, 'tail', '--json', '--event', 'wanted.*']);
  await tail.until('Waiting', 'stderr');
  expect(existsSync(app.store)).toBe(false);
  for (const n of [1, 2])
    await app.run(`const bus = createLens().wrap(new EventEmitter()); bus.emit('other'); bus.emit('wanted.${n}');`);
  const lines = (await tail.until('wanted.2')).trim().split('\n');
  expect(lines.map((line) => JSON.parse(line).name)).toEqual(['wanted.1', 'wanted.2']);
});

it('prune removes old traces, unless it is a dry run; clear removes all', async () => {
  const app = project();
  await write(sqliteStore(app.store), {
    segments: [1, 3, 5].map((days) => segment(days, { startedAt: Date.now() - days * 86_400_000 })),
  });
  expect((await app.cli('prune --days 2 --dry-run')).stdout).toBe(
    'Would remove 2 traces (4 spans) older than 2 days.\n',
  );
  expect(await app.json('prune --days 2')).toMatchObject({ traces: 2, spans: 4 });
  expect(await app.json('clear --force')).toEqual({ traces: 1, spans: 2 });
  expect(await app.cli('trace last')).toMatchObject({ code: 1, stderr: expect.stringContaining('no traces') });
});

it('init writes a file that app and command both read, and never overwrites one unasked', async () => {
  const app = project();
  await app.cli('init --store data/traces.db');
  const { $schema } = JSON.parse(readFileSync(join(app.folder, 'event-lens.config.json')));
  expect(existsSync(join(app.folder, $schema))).toBe(true);
  expect((await app.cli('init')).code).toBe(1);
  await app.run("createLens().step('job', () => {});", { cwd: 'node_modules' });
  expect(await app.json('status')).toMatchObject({ traces: 1, store: join(app.folder, 'data/traces.db') });
});

it('the demo records, and prints a trace and commands that work', async () => {
  const app = project();
  const { code, stdout } = await app.start([join(ROOT, 'examples/shop/demo.js')]).done;
  expect(code).toBe(0);
  expect(stdout).toMatch(/order\.placed[\s\S]*orderFromSupplier ✖[\s\S]*sendReceipt/);
  const commands = [...stdout.matchAll(/npx event-lens (.*)/g)].map(([, args]) => args);
  expect(commands.length).toBeGreaterThan(2);
  for (const args of commands)
    expect(await app.cli(args), args).toMatchObject({ stdout: expect.stringMatching(/\w/), stderr: '' });
  const anomalies = (await app.json('traces')).flatMap((trace) => trace.anomalies);
  expect(anomalies).toEqual(expect.arrayContaining(['storm', 'schema-drift', 'sla-breach']));
  expect(stdout).toMatch(/POST http:[\s\S]*n-plus-one: renderInvoice ran one query on products 6 times at \S*shop.js/);
});
