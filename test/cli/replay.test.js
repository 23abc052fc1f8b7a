import { expect, it } from 'vitest';
import { served } from '../support/dashboard.js';
import { COMMAND, project } from '../support/project.js';
import { bytesOfStore } from '../support/store.js';

/** Starts an app that goes on running. `heard` prints what a listener gets. */
async function running(app, body, options = '{ allowReplay: true }') {
  const started = app.startApp(`
    import { inspect } from 'node:util';
    const lens = createLens(${options});
    const heard = (...args) => console.log('heard', inspect(args, { depth: 9, breakLength: Infinity, compact: true }));
    ${body}
    await lens.flush();
    console.log('ready');
    process.stdin.resume().on('end', () => lens.close());`);
  await started.until('ready');
  return async () => {
    started.child.stdin.end();
    return (await started.done).stdout.split('\n').filter((line) => line.startsWith('heard'));
  };
}
const listening = (emit) => `const bus = lens.wrap(new EventEmitter()).on('paid', heard); ${emit}`;

it('dispatches it once, in one of several processes, as a new trace that links back', async () => {
  const app = project();
  const stops = [await running(app, listening(`bus.emit('paid', { id: 1 });`), '{ allowReplay: true, sampleRate: 1 }')];
  const [original] = (await app.json('trace last')).spans;
  stops.push(await running(app, listening('')), await running(app, listening('')));
  const { traceId } = await app.json('replay last --yes');
  expect((await app.json(`trace ${traceId}`)).spans).toMatchObject([
    { name: 'paid', payload: { id: 1 }, parentId: null, link: { traceId: original.traceId, spanId: original.id } },
    { name: 'heard' },
  ]);
  expect((await app.json('traces'))[0].began).toEqual({ kind: 'replay', name: original.traceId });
  expect((await Promise.all(stops.map((stop) => stop()))).flat()).toHaveLength(2);
});

it.each([
  ['no argument', ''],
  ['one array', '[1, 2]'],
  ['several arguments', `1, undefined, 'a'`],
  [
    'built-in types',
    `{ at: new Date(5), big: 7n, map: new Map([[1, new Set([2])]]), nan: NaN, url: new URL('http://a.example/'), $type: 1, ['__proto__']: { a: 1 } }`,
  ],
  ["the app's own class", 'new (globalThis.Order = class Order { id = 1 })()'],
])('gives listeners what they got the first time: %s', async (_, args) => {
  const app = project();
  const stop = await running(app, listening(`bus.emit('paid', ${args});`));
  expect((await app.cli('replay last --yes')).code).toBe(0);
  const [first, second] = await stop();
  expect(second).toBe(first);
});

it.each([
  ['eventemitter3', `new (await import('eventemitter3')).default()`, `bus.on('paid', heard).emit('paid', 1)`],
  [
    'eventemitter2',
    `new (await import('eventemitter2')).default({ wildcard: true })`,
    `bus.on('order.*', heard).emit('order.paid', 1)`,
  ],
  [
    'mitt',
    `(await import('mitt')).default()`,
    `const event = Symbol('paid'); bus.on(event, heard); bus.emit(event, 1)`,
  ],
  ['emittery', `new (await import('emittery')).default()`, `bus.on('paid', heard); await bus.emit('paid', 1)`],
  [
    'EventTarget',
    'new EventTarget()',
    `bus.addEventListener('paid', (event) => heard(event.detail)); bus.dispatchEvent(new CustomEvent('paid', { detail: 1 }))`,
  ],
])('finds the bus that has the listeners: %s', async (_, bus, emit) => {
  const app = project();
  const stop = await running(
    app,
    `globalThis.buses = [lens.wrap(new EventEmitter()), lens.wrap(${bus})]; const bus = buses[1]; ${emit};`,
  );
  expect((await app.cli('replay last --yes')).stderr).toBe('');
  expect(await stop()).toEqual(['heard [ 1 ]', 'heard [ 1 ]']);
});

it('refuses a payload that is not whole, and never stores what is supplied for it', async () => {
  const app = project();
  const stop = await running(
    app,
    listening(
      `bus.emit('paid', { card: { cvv: 1 }, note: 'x'.repeat(3000), patient: sensitive({}), link: 'Bearer abcdefgh12345678', list: Array(101).fill(0), file: Buffer.from('a') });`,
    ),
  );
  const refused = await app.cli('replay last --yes --set card.cvv=123');
  expect(refused.code).toBe(1);
  expect(refused.stderr).toContain('note (cut), patient (redacted), link (redacted), list (cut), file (not copied).');
  expect(await app.cli('replay last --yes --set cart=1')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('has no path "cart"'),
  });
  const values =
    '--set-json card.cvv=123 --set note=n --set-json patient={"name":"MARKER-1"} --set link=MARKER-2 --set-json list=[] --set file=b';
  const { code, stdout, stderr } = await app.cli(`replay last --yes ${values}`);
  expect([code, stdout + stderr + bytesOfStore(app.store)]).toEqual([0, expect.not.stringContaining('MARKER')]);
  expect((await stop())[1]).toBe(
    `heard [ { card: { cvv: 123 }, note: 'n', patient: { name: 'MARKER-1' }, link: 'MARKER-2', list: [], file: <Buffer 62> } ]`,
  );
});

it('hides a supplied secret wherever it goes in its own trace, and nowhere else', async () => {
  const app = project();
  const stop = await running(
    app,
    `${listening(`bus.emit('paid', { credentials: { a: 1 }, cardNumber: 1 });`)}
    bus.on('paid', ({ credentials, cardNumber }) => {
      bus.emit('copied', { ...credentials, number: cardNumber, pin2: credentials.short });
      setTimeout(() => outside(), 0);
      throw new Error('failed for ' + credentials.name);
    });
    const outside = (await import('node:async_hooks')).AsyncResource.bind(() => bus.emit('other', 'latest'));`,
  );
  const values =
    '--set-json credentials={"name":"MARKER","word":"test","short":"987"} --set-json cardNumber=4111111111111111';
  const { traceId, error } = await app.json(`replay last --yes ${values}`);
  await stop();
  const hidden = '[REDACTED]';
  expect([error, (await app.json(`trace ${traceId}`)).spans.at(-1).payload]).toEqual([
    `failed for ${hidden}`,
    { name: hidden, word: hidden, short: hidden, number: hidden, pin2: hidden },
  ]);
  expect([/MARKER|4111111111/.test(bytesOfStore(app.store)), (await app.json('trace last')).spans[0].payload]).toEqual([
    false,
    'latest',
  ]);
});

it('does not take a payload that was not kept for none', async () => {
  const app = project();
  await running(app, listening(`bus.emit('paid', 1);`), '{ allowReplay: true, payloads: false }');
  expect(await app.cli('replay last --yes')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('. (not copied)'),
  });
});

it('asks first, and dispatches only on a yes', async () => {
  const app = project();
  const stop = await running(app, listening(`bus.emit('paid', 1);`));
  expect(await app.cli('replay last')).toMatchObject({ code: 2, stderr: expect.stringContaining('Add --yes') });
  const terminal = app.write('terminal.cjs', 'process.stdin.isTTY = true;');
  for (const [answer, code] of [
    ['\n', 1],
    ['', 1],
    ['y\n', 0],
  ]) {
    const asking = app.start(['-r', terminal, COMMAND, 'replay', 'last']);
    await asking.until('[y/N]', 'stderr');
    asking.child.stdin.end(answer);
    expect((await asking.done).code).toBe(code);
  }
  expect(await stop()).toHaveLength(2);
});

it('runs nowhere without allowReplay, nor in another environment, nor in an app that starts later', async () => {
  const app = project();
  const stops = [
    await running(app, listening(`bus.emit('paid', 1);`), '{}'),
    await running(app, listening(''), `{ allowReplay: true, environment: 'production' }`),
  ];
  expect(await app.cli('replay last --yes')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('allowReplay: true'),
  });
  stops.push(await running(app, `${listening('')} await wait(600);`));
  expect((await Promise.all(stops.map((stop) => stop()))).flat()).toHaveLength(1);
});

it('makes the user choose among dispatches and buses, and survives a listener that throws', async () => {
  const app = project();
  const stop = await running(
    app,
    `${listening('')}
    globalThis.other = lens.wrap(new EventEmitter()).on('paid', heard).on('fails', () => { throw new Error('no'); });
    lens.trace('both', () => { bus.emit('paid'); try { other.emit('fails'); } catch {} }, { correlationId: 'both' });`,
  );
  expect(await app.cli('replay both --yes')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('2 dispatches'),
  });
  expect(await app.cli('replay both --yes --span paid')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('several buses'),
  });
  expect(await app.json('replay both --yes --span fails')).toMatchObject({ event: 'fails', error: 'no' });
  expect(await stop()).toHaveLength(1);
});

it('runs once for a request that is sent twice, and not at all unconfirmed or on a GET', async () => {
  const app = await served();
  const stop = await running(app, listening(`bus.emit('paid', { token: 'a' });`));
  const [{ traceId, id }] = (await app.ask('traces/last')).data.spans;
  const path = `traces/${traceId}/spans/${id}/replay`;
  const post = (body) => app.ask(path, { method: 'POST', body });
  expect((await app.ask(`${path}?confirm=true`)).data.gaps).toEqual([{ path: 'token', reason: 'redacted' }]);
  expect([await post({}), await post({ confirm: true })]).toMatchObject([
    { status: 400 },
    { status: 409, data: { gaps: [{ path: 'token' }] } },
  ]);
  const body = { confirm: true, id: 'once', values: { token: 'b' } };
  const [first, second] = await Promise.all([post(body), post(body)]);
  expect([first.status, second.data, (await post(body)).data]).toEqual([200, first.data, first.data]);
  expect(await stop()).toHaveLength(2);
});
