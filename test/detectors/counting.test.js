import { EventEmitter } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { StormDetector } from '../../src/detectors/storm.ts';
import { named, recording } from '../support/recording.js';

const repeat = (count, fn) => Array.from({ length: count }, (_, index) => fn(index));

function setUp(options) {
  const recorded = recording({ slowMs: '1h', ...options });
  const found = async (type) =>
    (await recorded.spans()).flatMap((span) =>
      span.anomalies.filter((one) => one.type === type).map((one) => ({ on: span.name, ...one })),
    );
  return { ...recorded, bus: recorded.lens.wrap(new EventEmitter()).setMaxListeners(0), found };
}

describe('storm', () => {
  it('is one anomaly, with the final count and who emitted, however the trace is split into writes', async () => {
    const { bus, lens, found } = setUp();
    bus.on('start', async function importer() {
      repeat(60, () => bus.emit('row'));
      await lens.flush();
      repeat(10, () => bus.emit('row'));
    });
    bus
      .on(
        'start',
        named('other', () => repeat(3, () => bus.emit('row'))),
      )
      .emit('start');
    await lens.settled();
    expect(await found('storm')).toMatchObject([
      {
        on: 'row',
        count: 73,
        message: 'row was dispatched 73 times in one trace, over the limit of 50: 70 by importer, 3 by other.',
      },
    ]);
  });

  it('begins above the threshold, and counts neither listeners nor other traces', async () => {
    const { bus, lens, found } = setUp({ stormThreshold: 3 });
    repeat(10, () => bus.on('row', named('save')));
    repeat(10, () => bus.emit('row'));
    lens.trace('at', () => repeat(3, () => bus.emit('row')));
    expect(await found('storm')).toEqual([]);
    lens.trace('above', () => repeat(4, () => bus.emit('row')));
    expect(await found('storm')).toMatchObject([{ count: 4 }]);
  });

  it('counts past the spans that a trace keeps', async () => {
    const { bus, lens, found } = setUp();
    lens.trace('import', () => repeat(25_000, () => bus.emit('row')));
    expect(await found('storm')).toMatchObject([{ count: 25_000 }]);
    expect(await found('n-plus-one')).toMatchObject([{ count: 25_000 }]);
  });

  it('is not an interval, nor what its ticks set off; late dispatches in a burst are one', async () => {
    const { bus, lens, found } = setUp({ stormThreshold: 5 });
    bus.on(
      'tick',
      named('relay', () => bus.emit('echo')),
    );
    await lens.trace('start', () => {
      const done = (async () => {
        for (let n = 0; n < 7; n++) await wait(230).then(() => bus.emit('tick'));
        for (let n = 0; n < 6; n++) await lens.flush().then(() => bus.emit('burst'));
      })();
      return { done };
    }).done;
    expect(await found('storm')).toMatchObject([{ name: 'burst', count: 6 }]);
    expect(await found('n-plus-one')).toEqual([]);
  });

  it('counts a slow loop that one late dispatch set off', () => {
    const detector = new StormDetector(5);
    repeat(8, (n) =>
      detector.see({
        event: 'row',
        seq: n + 3,
        offsetMs: n * 1000,
        parent: { name: 'loop' },
        parentSeq: 2,
        lateSeq: 1,
      }),
    );
    expect(detector.takeFindings()).toMatchObject([{ anomaly: { count: 8 } }]);
  });
});

describe('n-plus-one', () => {
  it('marks the listener or step that dispatches one event as often as the threshold', async () => {
    const { bus, lens, found } = setUp();
    bus.on(
      'start',
      named('below', () => repeat(4, () => bus.emit('row'))),
    );
    bus.on(
      'start',
      named('at', () => repeat(5, () => bus.emit('row'))),
    );
    bus
      .on(
        'start',
        named('stepping', () => lens.step('loop', () => repeat(6, () => bus.emit('row')))),
      )
      .emit('start');
    expect(await found('n-plus-one')).toMatchObject([
      { on: 'at', event: 'row', count: 5, message: expect.stringContaining('at dispatched row 5 times') },
      { on: 'loop', count: 6 },
    ]);
  });

  it('is not many listeners that emit once each, nor many different events', async () => {
    const { bus, found } = setUp();
    repeat(8, () =>
      bus.on(
        'start',
        named('each', () => bus.emit('row')),
      ),
    );
    bus
      .on(
        'start',
        named('varied', () => repeat(8, (n) => bus.emit(`row.${n}`))),
      )
      .emit('start');
    expect(await found('n-plus-one')).toEqual([]);
  });
});

it('mute silences one type for a pattern, and an anomaly that is not muted keeps its trace', async () => {
  const { bus, lens, traces, found } = setUp({
    sampleRate: 0,
    mute: { storm: 'cache.*', 'n-plus-one': ['cache.*', 'import'] },
  });
  lens.trace('warm', () => repeat(60, () => bus.emit('cache.set')));
  lens.trace('import', () => repeat(60, () => bus.emit('row')));
  expect((await traces()).map(({ spans }) => spans.length)).toEqual([61]);
  expect([await found('storm'), await found('n-plus-one')]).toMatchObject([[{ name: 'row' }], []]);
});
