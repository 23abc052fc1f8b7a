import { expect, it } from 'vitest';
import { emptyCommit } from '../../src/fleet/parcel.ts';
import { MemoryStore } from '../../src/store/memory.ts';
import { Keeper } from '../../src/writer/keeper.ts';

it('says so when a store that takes writes keeps failing to prune', async () => {
  const store = Object.assign(new MemoryStore(), { prune: () => Promise.reject(new Error('Not the owner.')) });
  const warnings = [];
  const keeper = new Keeper(store, {}, { guard: (call) => call(), warn: (message) => warnings.push(message) });
  for (const expected of [[], ['The store cannot be pruned, and so it grows: Not the owner.']]) {
    await keeper.write(emptyCommit());
    await keeper.prune(() => false);
    expect(warnings).toEqual(expected);
  }
});
