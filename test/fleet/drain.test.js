import { expect, it } from 'vitest';
import { Drain } from '../../src/fleet/drain.ts';
import { emptyCommit } from '../../src/fleet/parcel.ts';
import { SpoolFolder } from '../../src/fleet/spool-folder.ts';

it('delivers a parcel at whatever point of falling idle it is added', async () => {
  for (let ticks = 0; ticks < 12; ticks++) {
    const folder = new SpoolFolder('memory', 'http://agent', { maxBytes: 1e6, syncs: false });
    const got = [];
    const receiver = { maxParcels: 1, receive: async (parcels) => void got.push(...parcels) };
    const drain = new Drain(folder, folder.takeOwn(), receiver, { guard: (call) => call(), onHealth() {} });
    for (let tick = 0; tick < ticks; tick++) await null;
    drain.addCommit(emptyCommit());
    await drain.settle(() => false);
    drain.close();
    expect([ticks, got.length]).toEqual([ticks, 1]);
  }
});
