import { join, relative, resolve } from 'node:path';
import type { Command } from 'commander';
import type { Config } from '../../config/load.ts';
import { LOCK_FILE, readLockFile, requireReplaceable } from '../../config/lock-file.ts';
import { plural } from '../../model/figures.ts';
import { LensError } from '../../model/lens-error.ts';
import type { Lock } from '../../model/lock.ts';
import { printable } from '../../model/printable.ts';
import { moment } from '../../reports/choices.ts';
import { latestRunStart } from '../../reports/run.ts';
import { type ContractVerdict, checkContract, type Difference } from '../../reports/traffic/contract.ts';
import { findContractGaps } from '../../reports/traffic/gaps.ts';
import { lockOf } from '../../reports/traffic/lock.ts';
import { readTraffic } from '../../reports/traffic/read.ts';
import type { Traffic } from '../../reports/traffic/traffic.ts';
import type { Store } from '../../store/store.ts';
import { configOf, show, withStore, writeOut } from '../command.ts';
import { flag, jsonFlag } from '../flags.ts';
import { allowIncompleteFlag, conclude, formatFlag, openOrEmpty } from '../gates.ts';
import { type Case, NOT_WHOLE, type Outcome, verdictWord } from '../render/outcome.ts';
import { say } from '../terminal.ts';

interface Flags {
  all?: true;
  since?: number;
  service?: string;
  strict?: true;
  allowIncomplete?: true;
}

const SIGNS = { breaking: '', added: '+ ', 'not-exercised': '? ' };

export function contract(program: Command): void {
  const group = program
    .command('contract')
    .description('lock what a run showed of its events, and hold later runs to it');
  const add = (name: string, description: string): Command =>
    group
      .command(name)
      .description(description)
      .argument('[file]', `the contract (default: ${LOCK_FILE})`)
      .option('--all', 'read every trace, not only those of the latest "event-lens run"')
      .option('--since <time>', 'read the traces from this time on: 15m, 2026-03-01T14:00', flag(moment))
      .option('--service <name>', 'the traces that this service took part in')
      .addOption(jsonFlag());

  add('write', 'write the contract').action((file: string | undefined, flags: Flags, command: Command) =>
    withStore(command, async (store, config) => {
      const [path, shownAs] = locate(file, config);
      requireReplaceable(path, shownAs);
      const earlier = readIfSound(path, shownAs);
      const { traffic, warnings, incomplete } = await read(store, flags, config, earlier);
      if (traffic.events.size === 0) throw new LensError(`No event was recorded, so ${shownAs} is not written.`);
      writeOut(path, `${JSON.stringify(lockOf(traffic, earlier), null, 2)}\n`);
      const [events, traces] = [traffic.events.size, traffic.traces];
      show(command, { file: path, events, traces }, () => [
        `Wrote ${printable(shownAs)}: ${plural(events, 'event')}, from ${plural(traces, 'trace')}.`,
      ]);
      for (const warning of [...warnings, ...incomplete]) say(warning);
    }),
  );

  add('check', 'compare a run with the contract')
    .option('--strict', 'also fail on additions, and on what was not exercised')
    .addOption(allowIncompleteFlag())
    .addOption(formatFlag())
    .action(async (file: string | undefined, flags: Flags, command: Command) => {
      const config = configOf(command);
      const lock = readLockFile(...locate(file, config));
      const store = await openOrEmpty(config);
      const { traffic, warnings, incomplete } = await read(store, flags, config, lock).finally(() => store.close());
      const { strict = false, allowIncomplete = false } = flags;
      const verdict = checkContract(lock, traffic, { strict, incomplete, allowIncomplete });
      conclude(command, verdict, outcomeOf(verdict, warnings));
    });
}

function locate(file: string | undefined, { root }: Config): [path: string, shownAs: string] {
  return file === undefined ? [join(root, LOCK_FILE), relative('', join(root, LOCK_FILE))] : [resolve(file), file];
}

/** A damaged contract is simply written anew. */
function readIfSound(path: string, shownAs: string): Lock | undefined {
  try {
    return readLockFile(path, shownAs);
  } catch {
    return undefined;
  }
}

async function read(
  store: Store,
  { all, since, service }: Flags,
  { allowUnwatched }: Config,
  lock: Lock | undefined,
): Promise<{ traffic: Traffic; warnings: string[]; incomplete: string[] }> {
  const sinceMs = since ?? (all ? undefined : await latestRunStart(store));
  const traffic = await readTraffic(store, { service, sinceMs });
  const warnings = [
    (await store.counters()).sampledOut > 0 &&
      'This store has sampled traces out, so the result can vary. Record with sampleRate 1.',
  ];
  return {
    traffic,
    warnings: warnings.filter((warning) => typeof warning === 'string'),
    incomplete: await findContractGaps(store, { traffic, lock, service, sinceMs, allowUnwatched }),
  };
}

function outcomeOf(verdict: ContractVerdict, warnings: string[]): Outcome {
  const { passed, empty, incomplete, strict, checked, differences } = verdict;
  const fails = ({ kind }: Difference): boolean => empty === null && (strict || kind === 'breaking');
  const caseOf = (one: Difference): Case => ({
    group: 'contract',
    title: `${one.subject}: ${one.message}`,
    message: `${fails(one) ? '' : SIGNS[one.kind]}${one.subject}: ${one.message}`,
    ...(one.traceId !== null && { open: `npx event-lens trace ${one.traceId}` }),
  });
  const count = (kind: Difference['kind']): number => differences.filter((one) => one.kind === kind).length;
  const figures = `${plural(count('breaking'), 'breaking change')}, ${plural(count('added'), 'addition')}, ${count('not-exercised')} not exercised`;
  const isInDoubt = (key: string): boolean => incomplete.some((message) => message.startsWith(`${key}: `));
  const unchanged = checked.filter((key) => !differences.some(({ subject }) => subject === key) && !isInDoubt(key));
  return {
    isPassed: passed,
    failed: differences.filter(fails).map(caseOf),
    noted: differences.filter((one) => !fails(one)).map(caseOf),
    passed: unchanged.map((title) => ({ group: 'contract', title, message: title })),
    skipped: [],
    empty,
    incomplete,
    warnings: [...warnings, ...(empty === null ? [] : [empty])],
    summary:
      empty !== null
        ? 'Not passed: nothing to check.'
        : !passed && !differences.some(fails)
          ? NOT_WHOLE
          : `${verdictWord(passed, incomplete)}: ${figures}.${passed ? '' : ' If that is meant, run "event-lens contract write".'}`,
  };
}
