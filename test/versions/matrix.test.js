import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { KNOWN_PACKAGES } from '../../src/model/known-packages.ts';
import { ROOT } from '../support/project.js';
import { describeBuses } from './buses.js';
import { describeDrivers } from './drivers.js';
import { describeFrameworks } from './frameworks.js';
import { describeInstalled, tested } from './installed.js';
import { describeRunners } from './runners.js';

// All the suites are declared in this one file, so that the table can be compared with the versions that they run.

const SUPPORTED = [...KNOWN_PACKAGES].filter(([, { oldest, partOf }]) => oldest && !partOf);

/** The rows of the table in docs/versions.md. */
const TABLE = readFileSync(join(ROOT, 'docs/versions.md'), 'utf8')
  .split('\n')
  .filter((line) => line.startsWith('| `'))
  .map((line) => {
    const [name, kind, oldest, between, newest] = line
      .split('|')
      .slice(1)
      .map((cell) => cell.trim());
    return { name: name.replaceAll('`', ''), kind, oldest, between: between ? between.split(', ') : [], newest };
  });

it('the table of versions has every supported package, with its kind and oldest version', () => {
  expect(TABLE.map(({ name, kind, oldest }) => [name, kind, oldest])).toEqual(
    SUPPORTED.map(([name, { kind, oldest }]) => [name, kind, oldest]),
  );
});

// npm refuses to install a package whose optional peer is present in another version, even if that peer is not used.
it('no peer dependency keeps the lens from being installed next to an old version', () => {
  const { peerDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(new Set(Object.values(peerDependencies))).toEqual(new Set(['*']));
});

describeInstalled('the version matrix', () => {
  describeBuses();
  describeDrivers();
  describeFrameworks();
  describeRunners();

  it('tests exactly the versions in the table', () => {
    expect(Object.fromEntries(tested)).toEqual(
      Object.fromEntries(TABLE.map(({ name, oldest, between, newest }) => [name, [oldest, ...between, newest]])),
    );
  });
});
