import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { describe, expect, it } from 'vitest';
import { profileQueries } from '../../src/timing.ts';
import { watching } from '../support/services.js';

const db = new Database(':memory:');
db.exec('CREATE TABLE items (id INTEGER PRIMARY KEY)');
const item = db.prepare('SELECT * FROM items WHERE id = ?');
const lookUp = (...ids) => ids.map((id) => item.get(id));

describe('profileQueries', () => {
  it('needs no lens, and has the findings of the block alone', async () => {
    const beside = setInterval(() => lookUp(9), 1);
    const profile = await profileQueries(async () => {
      lookUp(1, 2, 3);
      await wait(10);
      lookUp(4, 1);
      return 'done';
    });
    clearInterval(beside);
    expect(profile).toMatchObject({
      result: 'done',
      watched: true,
      dropped: 0,
      summary: { count: 5, duplicates: 1 },
      nPlusOne: [{ table: 'items', most: 5, callSites: [expect.stringMatching(/profile-queries.test.js:\d+$/)] }],
    });
  });

  it("waits for the listeners that the block sets off, names them, and takes nothing from the app's lens", async () => {
    const { lens, ofKind } = watching();
    const bus = lens.wrap(new EventEmitter());
    bus.on('placed', async function price() {
      await wait(5);
      lookUp(1, 2);
    });
    const block = () => [bus.emit('placed'), lookUp(3)];
    const outside = await profileQueries(block, { nPlusOneThreshold: 2 });
    expect(outside.summary.count).toBe(3);
    expect(outside.nPlusOne).toMatchObject([{ name: 'price', event: 'placed', most: 2 }]);
    expect(ofKind('query')).toHaveLength(2);

    lens.reset();
    const inside = await lens.trace('job', () => lookUp(7) && profileQueries(block));
    expect(inside.summary.count).toBe(3);
    expect(ofKind('query')).toHaveLength(4);
    expect(new Set(lens.spans().map(({ traceId }) => traceId)).size).toBe(1);
  });

  it('sees the queries of listeners whose lens watches none', async () => {
    const bus = watching({ watchers: [] }).lens.wrap(new EventEmitter());
    bus.on('placed', () => lookUp(1, 2));
    expect((await profileQueries(() => bus.emit('placed'))).summary.count).toBe(2);
  });

  it('keeps two blocks apart that run at once, and gives an outer one the queries of an inner', async () => {
    const block = (count) => async () => {
      for (let id = 0; id < count; id++) await wait(1, lookUp(id));
    };
    const outer = await profileQueries(() => Promise.all([profileQueries(block(2)), profileQueries(block(3))]));
    expect([outer, ...outer.result].map(({ summary }) => summary.count)).toEqual([5, 2, 3]);
  });

  it("passes on the block's error, leaves the driver as it was, and names a bad argument", async () => {
    const { get } = Object.getPrototypeOf(item);
    const error = new Error('no');
    await expect(profileQueries(() => Promise.reject(error))).rejects.toBe(error);
    expect(Object.getPrototypeOf(item).get).toBe(get);
    await expect(profileQueries('text')).rejects.toThrow(/^profileQueries\(fn\): fn is "text"/);
    await expect(profileQueries(() => {}, { slowMs: 'soon' })).rejects.toThrow('slowMs is "soon"');
    await expect(profileQueries(() => {}, { store: 'x' })).rejects.toThrow('store');
  });
});
