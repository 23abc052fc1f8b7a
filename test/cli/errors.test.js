import { describe, expect, it } from 'vitest';
import { served } from '../support/dashboard.js';
import { project } from '../support/project.js';

const APP = `
  const lens = createLens({ release: process.env.RELEASE ?? 'v1', environment: 'staging' });
  const bus = lens.wrap(new EventEmitter());
  function reserve(id) { lens.log('info', 'reserving', { id }); throw new RangeError('order ' + id + ' has no stock'); }
  bus.on('placed', function forward(id) { bus.emit('paid', id); }).on('paid', reserve);
  for (const id of [17, 1803, 'a9f3']) try { bus.emit('placed', id); } catch {}`;

describe('error groups', () => {
  it('counts an error once however many listeners it passes, and leaves out its variable parts', async () => {
    const app = project();
    await app.run(APP);
    const groups = await app.json('errors');
    expect(groups).toMatchObject([
      {
        name: 'RangeError',
        pattern: 'order * has no stock',
        count: 3,
        status: 'open',
        severity: 'error',
        trend: 'new',
        environment: 'staging',
        release: 'v1',
      },
    ]);
    expect(groups[0].frame).toMatch(/^reserve \(app1\.mjs:\d+\)$/);
    const { occurrences } = await app.json(['errors', groups[0].id.slice(0, 5)]);
    expect(occurrences[0]).toMatchObject({
      where: 'reserve on paid',
      marks: [{ message: 'reserving', fields: { id: 'a9f3' } }],
    });
    expect((await app.cli(['trace', occurrences[0].traceId])).stdout).toContain('order a9f3 has no stock');
  });

  it('tells errors apart by type, message and place', async () => {
    const app = project();
    await app.run(`
      const lens = createLens();
      function one(Type, message) { return new Type(message); }
      function two() { return new Error('no stock'); }
      for (const error of [one(Error, 'no stock'), one(TypeError, 'no stock'), one(Error, 'no card'), two(), 'plain text']) lens.error(error);
      lens.log('info', 'retrying');
      lens.error(one(Error, 'slow'), { severity: 'warning', token: 'hunter2hunter2' });`);
    const groups = await app.json('errors');
    expect(groups.map(({ count }) => count)).toEqual([1, 1, 1, 1, 1, 1]);
    const { id } = groups.find(({ severity }) => severity === 'warning');
    expect((await app.json(['errors', id])).occurrences).toMatchObject([
      { context: { token: '[REDACTED]' }, marks: [{ message: 'retrying' }] },
    ]);
  });

  it('counts once an error that is caught and reported, and tells apart timers and the routes of plain 500s', async () => {
    const app = project();
    await app.run(`
      import { createServer } from 'node:http';
      import { httpMiddleware } from 'event-lens/http';
      const lens = createLens();
      try { lens.wrap(new EventEmitter()).on('go', function go() { throw new Error('once'); }).emit('go'); } catch (error) { lens.error(error); }
      setTimeout(() => lens.error(new Error('timer')));
      setTimeout(() => lens.error(new Error('timer')));
      const traced = httpMiddleware(lens);
      const server = createServer((request, response) => traced(request, response, () => response.writeHead(500).end()));
      await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
      for (const path of ['a', 'b']) await fetch('http://127.0.0.1:' + server.address().port + '/' + path);
      await wait(20);
      process.exit();`);
    const groups = (await app.json('errors')).map(({ frame, count }) => `${frame.replace(/:\d+/, '')} ${count}`);
    expect(groups.sort()).toEqual(['GET /a 1', 'GET /b 1', 'app1.mjs 1', 'app1.mjs 1', 'go (app1.mjs) 1']);
  });

  it('reopens a resolved group when it recurs, and leaves an ignored one', async () => {
    const app = project();
    const file = app.write(
      'app.mjs',
      `import { EventEmitter } from 'node:events'; import { createLens } from 'event-lens'; ${APP}`,
    );
    const again = async (RELEASE) =>
      (await app.start([file], { env: { RELEASE } }).done) && (await app.json('errors'))[0];
    const { id } = await again('v1');
    await app.cli(['errors', id, '--set', 'resolved']);
    expect(await app.json('errors --status open')).toEqual([]);
    expect(await again('v2')).toMatchObject({
      id,
      status: 'open',
      count: 6,
      release: 'v2',
      reopenedAt: expect.any(String),
    });
    await app.cli(['errors', id, '--set', 'ignored']);
    expect(await again('v3')).toMatchObject({ status: 'ignored', count: 9 });
    expect((await app.cli('errors nothing')).code).toBe(1);
    expect((await app.cli(['errors', id, '--set', 'done'])).code).toBe(2);
  });

  it.each([
    ['a throw', "setTimeout(() => { throw new Error('boom'); });"],
    ['a rejection', "Promise.reject(new Error('boom'));"],
    [
      'a throw in a listener',
      "setTimeout(() => lens.wrap(new EventEmitter()).on('go', () => { throw new Error('boom'); }).emit('go'));",
    ],
    [
      'a rejection in a listener',
      "lens.wrap(new EventEmitter()).on('go', async () => { throw new Error('boom'); }).emit('go');",
    ],
  ])('sees %s that nobody catches, once, and lets it end the process', async (_, source) => {
    const app = project();
    expect(await app.run(`const lens = createLens(); ${source}`)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('boom'),
    });
    expect(await app.json('errors')).toMatchObject([{ message: 'boom', count: 1, severity: 'fatal' }]);
  });

  it('counts those of traces that sampling leaves out', async () => {
    const app = project();
    await app.run(`
      const lens = createLens({ sampleRate: 0 });
      for (let i = 0; i < 50; i++) try { lens.step('import', () => { throw new Error('row ' + i); }); } catch {}`);
    expect(await app.json('errors')).toMatchObject([{ pattern: 'row *', count: 50 }]);
  });

  it('lists and changes them on the dashboard', async () => {
    const { ask, json } = await served([APP]);
    const { data: groups } = await ask('errors');
    expect(groups).toEqual(await json('errors'));
    const path = `errors/${groups[0].id}`;
    expect((await ask(`${path}?status=resolved`)).data.status).toBe('open');
    expect((await ask(path, { method: 'POST', body: { status: 'investigating' } })).data.status).toBe('investigating');
    expect(await ask(path, { method: 'POST', body: { status: 'done' } })).toMatchObject({
      status: 400,
      data: { parameter: 'status' },
    });
    expect(
      (await ask(path, { method: 'POST', body: { status: 'ignored' }, headers: { origin: 'http://other.test' } }))
        .status,
    ).toBe(403);
    expect((await ask('errors/nothing')).status).toBe(404);
  });
});
