import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Drain } from '../../src/fleet/drain.ts';
import { emptyCommit, unseal } from '../../src/fleet/parcel.ts';
import { SpoolFolder } from '../../src/fleet/spool-folder.ts';
import { UnfitError } from '../../src/store/store.ts';
import { temporaryFolder } from '../support/project.js';
import { SOURCE } from '../support/store.js';

const folderAt = (path) => new SpoolFolder(path, 'postgres://db/lens', { maxBytes: 1e7, syncs: false });

function drainOf(folder, spool, receive) {
  const warnings = [];
  const drain = new Drain(
    folder,
    spool,
    { maxParcels: 1, receive },
    { guard: (call) => call(), onHealth() {}, onRefused() {}, warn: (message) => warnings.push(message) },
  );
  onTestFinished(() => drain.close());
  return { drain, warnings };
}

it('passes over a left spool that cannot be opened or read, and names it', async () => {
  const path = temporaryFolder();
  const folder = folderAt(path);
  const [own, damaged, sound] = [1, 2, 3].map(() => folder.takeOwn());
  damaged.add([{ bytes: Buffer.alloc(100_000, 'x'), spans: 1 }]);
  sound.add([{ bytes: Buffer.from('left'), spans: 1 }]);
  own.add([{ bytes: Buffer.from('own'), spans: 1 }]);
  for (const spool of [damaged, sound]) spool.close();
  writeFileSync(damaged.path, readFileSync(damaged.path).fill(0xff, 40_960, 49_152));
  mkdirSync(
    join(
      path,
      readdirSync(path)
        .find((name) => name.endsWith('-1.db'))
        .replace('-1', '-4'),
    ),
  );

  const got = [];
  const { warnings } = drainOf(folder, own, async (parcels) => got.push(`${parcels}`));
  await expect.poll(() => got).toEqual(['left', 'own']);
  expect(warnings).toEqual([expect.stringMatching(/-2\.db is damaged/), expect.stringMatching(/-4\.db/)]);
});

it('takes the next spool when one cannot be opened', () => {
  const folder = folderAt(temporaryFolder());
  const first = folder.takeOwn();
  onTestFinished(() => first.close());
  mkdirSync(first.path.replace('-1.db', '-2.db'));
  const next = folder.takeOwn();
  next.close();
  expect(next.path).toMatch(/-3\.db$/);
});

it('counts the marks of a parcel that is refused', async () => {
  const folder = folderAt(temporaryFolder());
  const counted = [];
  const { drain } = drainOf(folder, folder.takeOwn(), async ([bytes]) => {
    const { marks, counters } = unseal(bytes);
    if (marks.length > 0) throw new UnfitError('No.');
    counted.push(counters.marks);
  });
  const commit = { ...emptyCommit(), marks: [{ atMs: 1, type: 'audit', message: 'paid', source: SOURCE }] };
  drain.addCommit(commit);
  await expect.poll(() => counted).toEqual([1]);
});
