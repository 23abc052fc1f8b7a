import { join, relative, resolve } from 'node:path';
import type { Command } from 'commander';
import type { Config } from '../../config/load.ts';
import { LOCK_FILE, readLockFile, requireReplaceable } from '../../config/lock-file.ts';
import { plural } from '../../model/figures.ts';
import { LensError } from '../../model/lens-error.ts';
import { printable } from '../../model/printable.ts';
import { moment } from '../../reports/choices.ts';
import { latestRunStart } from '../../reports/run.ts';
import { type ContractVerdict, checkContract, type Difference } from '../../reports/traffic/contract.ts';
import { lockOf } from '../../reports/traffic/lock.ts';
import { readTraffic } from '../../reports/traffic/read.ts';
import type { Traffic } from '../../reports/traffic/traffic.ts';
import { lostSpans, type Store } from '../../store/store.ts';
import { configOf, show, withStore, writeOut } from '../command.ts';
import { flag, jsonFlag } from '../flags.ts';
import { conclude, formatFlag, openOrEmpty } from '../gates.ts';
import type { Case, Outcome } from '../render/outcome.ts';
import { say } from '../terminal.ts';

interface Flags {
  all?: true;
  since?: number;
  service?: string;
  strict?: true;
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
      const { traffic, warnings } = await read(store, flags);
      if (traffic.events.size === 0) throw new LensError(`No event was recorded, so ${shownAs} is not written.`);
      writeOut(path, `${JSON.stringify(lockOf(traffic), null, 2)}\n`);
      const [events, traces] = [traffic.events.size, traffic.traces];
      show(command, { file: path, events, traces }, () => [
        `Wrote ${printable(shownAs)}: ${plural(events, 'event')}, from ${plural(traces, 'trace')}.`,
      ]);
      for (const warning of warnings) say(warning);
    }),
  );

  add('check', 'compare a run with the contract')
    .option('--strict', 'also fail on additions, and on what was not exercised')
    .addOption(formatFlag())
    .action(async (file: string | undefined, flags: Flags, command: Command) => {
      const config = configOf(command);
      const lock = readLockFile(...locate(file, config));
      const store = await openOrEmpty(config);
      const { traffic, warnings } = await read(store, flags).finally(() => store.close());
      const verdict = checkContract(lock, traffic, flags.strict ?? false);
      conclude(command, verdict, outcomeOf(verdict, warnings));
    });
}

function locate(file: string | undefined, { root }: Config): [path: string, shownAs: string] {
  return file === undefined ? [join(root, LOCK_FILE), relative('', join(root, LOCK_FILE))] : [resolve(file), file];
}

async function read(store: Store, { all, since, service }: Flags): Promise<{ traffic: Traffic; warnings: string[] }> {
  const traffic = await readTraffic(store, {
    service,
    sinceMs: since ?? (all ? undefined : await latestRunStart(store)),
  });
  const counters = await store.counters();
  const warnings = [
    counters.sampledOut > 0 && 'This store has sampled traces out, so the result can vary. Record with sampleRate 1.',
    traffic.missing + lostSpans(counters) > 0 &&
      'This store has dropped spans, which could not be read; see "event-lens status".',
  ];
  return { traffic, warnings: warnings.filter((warning) => warning !== false) };
}

function outcomeOf({ passed, empty, strict, checked, differences }: ContractVerdict, warnings: string[]): Outcome {
  const fails = ({ kind }: Difference): boolean => empty === null && (strict || kind === 'breaking');
  const caseOf = (one: Difference): Case => ({
    group: 'contract',
    title: `${one.subject}: ${one.message}`,
    message: `${fails(one) ? '' : SIGNS[one.kind]}${one.subject}: ${one.message}`,
    ...(one.traceId !== null && { open: `npx event-lens trace ${one.traceId}` }),
  });
  const count = (kind: Difference['kind']): number => differences.filter((one) => one.kind === kind).length;
  const figures = `${plural(count('breaking'), 'breaking change')}, ${plural(count('added'), 'addition')}, ${count('not-exercised')} not exercised`;
  const unchanged = checked.filter((key) => !differences.some(({ subject }) => subject === key));
  return {
    isPassed: passed,
    failed: differences.filter(fails).map(caseOf),
    noted: differences.filter((one) => !fails(one)).map(caseOf),
    passed: unchanged.map((title) => ({ group: 'contract', title, message: title })),
    skipped: [],
    empty,
    warnings: [...warnings, ...(empty === null ? [] : [empty])],
    summary:
      empty !== null
        ? 'Not passed: nothing to check.'
        : `${passed ? 'Passed' : 'Failed'}: ${figures}.${passed ? '' : ' If that is meant, run "event-lens contract write".'}`,
  };
}
