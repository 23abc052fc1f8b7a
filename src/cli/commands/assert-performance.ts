import { type Command, InvalidArgumentError } from 'commander';
import { ANOMALY_TYPES } from '../../model/anomaly.ts';
import { parseDuration } from '../../model/duration.ts';
import { LensError } from '../../model/lens-error.ts';
import { oneOf } from '../../reports/choices.ts';
import { type FailureType, gate } from '../../reports/gate.ts';
import { configOf } from '../command.ts';
import { addReleases, addScope, flag, releasesOf, scopeOf } from '../flags.ts';
import { allowIncompleteFlag, conclude, formatFlag, openOrEmpty } from '../gates.ts';
import { outcomeOf } from '../render/verdict.ts';

interface Flags {
  budget?: Record<string, number>;
  percentile?: number;
  failOn?: FailureType[];
  allowEmpty?: true;
  allowIncomplete?: true;
}

export function assertPerformance(program: Command): void {
  addReleases(
    addScope(
      program.command('assert-performance').description('fail a build when what was recorded is over its budgets'),
    ),
  )
    .option(
      '--budget <name=duration>',
      'a budget for a name or pattern, in place of all others; may be repeated',
      budget,
    )
    .option('--percentile <p>', 'judge this percentile instead of the slowest run', percentile)
    .option('--fail-on <types>', 'also fail on these anomaly types, or on "error"; comma-separated', flag(failureTypes))
    .addOption(formatFlag())
    .option('--allow-empty', 'pass when there is nothing to check')
    .addOption(allowIncompleteFlag())
    .action(async (flags: Flags, command: Command) => {
      if (releasesOf(command).baseline !== undefined && !flags.failOn?.includes('regression'))
        throw new LensError('--baseline has no effect without --fail-on regression.');
      const config = configOf(command);
      const store = await openOrEmpty(config);
      const { budget: budgets, percentile, failOn = [], allowEmpty = false, allowIncomplete } = flags;
      const rules = { ...config, ...releasesOf(command), budgets, percentile, failOn, allowEmpty, allowIncomplete };
      const verdict = await gate(store, scopeOf(command), rules).finally(() => store.close());
      conclude(command, verdict, outcomeOf(verdict));
    });
}

function budget(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const several = text.split(/(?<==[\d.]+[a-z]*),/);
  if (several.length > 1) return several.reduce((all, one) => budget(one, all), earlier);
  const at = text.lastIndexOf('=');
  const ms = parseDuration(text.slice(at + 1));
  if (at < 1 || ms === undefined)
    throw new InvalidArgumentError('Expected NAME=DURATION, such as sendEmail=500ms or "order.*=1s".');
  return { ...earlier, [text.slice(0, at).trim()]: ms };
}

function percentile(text: string): number {
  const value = Number(text.replace(/^p/i, ''));
  // 0.95 is far likelier to mean 95 than the fastest run.
  if (!(value >= 1 && value <= 100)) throw new InvalidArgumentError('Expected a number from 1 to 100, such as 95.');
  return value;
}

function failureTypes(text: string, earlier: FailureType[] = []): FailureType[] {
  return [...new Set([...earlier, ...text.split(',').map((type) => oneOf([...ANOMALY_TYPES, 'error'])(type.trim()))])];
}
