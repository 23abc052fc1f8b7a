import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, it } from 'vitest';
import { project } from '../support/project.js';
import { recording } from '../support/recording.js';

class Order {
  id = 42;
}

it('copies the payload as it was before the first listener ran', async () => {
  const { lens, span } = recording();
  lens
    .wrap(new EventEmitter())
    .on('a', (payload) => payload.items.push(2))
    .emit('a', { items: [1] });
  expect((await span('a')).payload).toEqual({ items: [1] });
});

it('keeps no payload with payloads: false', async () => {
  const { lens, span } = recording({ payloads: false });
  lens.wrap(new EventEmitter()).emit('a', { items: [1] });
  expect(await span('a')).not.toHaveProperty('payload');
});

it('links an instance with an id as an entity, and shows before and after as a diff', async () => {
  const { lens, span } = recording();
  const [before, after] = [
    { status: 'new', at: new Date(0), gone: 1, same: 1 },
    { status: 'paid', at: new Date(0), same: 1, tags: ['a'] },
  ];
  lens.wrap(new EventEmitter()).emit('a', { order: new Order(), plain: { id: 1 }, before, after });
  const { entities, changes } = await span('a');
  expect(entities).toEqual(['Order:42']);
  expect(changes).toEqual([
    { path: 'status', before: 'new', after: 'paid' },
    { path: 'gone', before: 1 },
    { path: 'tags', after: ['a'] },
  ]);
});

it('takes tags, entities and changes from describe instead', async () => {
  const describe = (event, { total }) => ({
    tags: { event },
    entities: ['Cart:1', { type: 'User', id: 2 }],
    changes: { total: { before: 0, after: total } },
  });
  const { lens, span } = recording({ describe });
  lens.wrap(new EventEmitter()).emit('a', { order: new Order(), total: 5 });
  expect(await span('a')).toMatchObject({
    tags: { event: 'a' },
    entities: ['Cart:1', 'User:2'],
    changes: [{ path: 'total', before: 0, after: 5 }],
  });
});

it('survives a describe that throws, with one warning', async () => {
  const { lens, shapes, warnings } = recording({ describe: (_, payload) => payload.missing.field });
  const bus = lens.wrap(new EventEmitter());
  for (const event of ['a', 'b']) bus.emit(event, {});
  expect(await shapes()).toEqual(['a', 'b']);
  expect(warnings).toEqual([expect.stringContaining('describe failed')]);
});

it('leaves the stack of a recorded error as the app would have seen it', () => {
  const bus = recording().lens.wrap(new EventEmitter());
  bus.on('a', () => {
    throw new Error('first');
  });
  expect(() => bus.emit('a')).toThrow(
    expect.toSatisfy((error) => Object.assign(error, { message: 'amended' }).stack.includes('amended')),
  );
});

it('gives the file and line of each emit, through a source map', async () => {
  const app = project();
  const source = `import { EventEmitter } from 'node:events';
import { createLens } from 'event-lens';

interface Order { id: number }
const bus = createLens({ captureCallSites: true }).wrap(new EventEmitter());
bus.on('a', (_: Order) => {});
bus.emit('a', { id: 1 });
`;
  buildSync({
    entryPoints: [app.write('src/app.ts', source)],
    minify: true,
    sourcemap: true,
    outfile: join(app.folder, 'out/app.mjs'),
  });
  await app.start(['out/app.mjs']).done;
  expect((await app.json('trace last')).spans).toMatchObject([
    { attributes: { callSite: 'src/app.ts:7' } },
    { name: 'src/app.ts:6' },
  ]);
});
