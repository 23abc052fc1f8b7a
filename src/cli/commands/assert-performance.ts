import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Config } from '../../config/load.ts';
import { ANOMALY_TYPES } from '../../model/anomaly.ts';
import { parseDuration } from '../../model/duration.ts';
import { LensError } from '../../model/lens-error.ts';
import { oneOf } from '../../reports/choices.ts';
import { type FailureType, gate, type Verdict } from '../../reports/gate.ts';
import { MemoryStore } from '../../store/memory.ts';
import { type Store, StoreMissingError } from '../../store/store.ts';
import { configOf, openStore } from '../command.ts';
import { addReleases, addScope, flag, releasesOf, scopeOf } from '../flags.ts';
import { renderGithub, renderJunit, renderVerdict, warningsOf } from '../render/verdict.ts';
import { print, printJson, say, screen } from '../terminal.ts';

interface Flags {
  budget?: Record<string, number>;
  percentile?: number;
  failOn?: FailureType[];
  format: 'text' | 'json' | 'junit' | 'github';
  allowEmpty?: true;
  json?: true;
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
    .addOption(
      new Option('--format <format>', 'how to report').choices(['text', 'json', 'junit', 'github']).default('text'),
    )
    .option('--allow-empty', 'pass when there is nothing to check')
    .action(async (flags: Flags, command: Command) => {
      if (releasesOf(command).baseline !== undefined && !flags.failOn?.includes('regression'))
        throw new LensError('--baseline has no effect without --fail-on regression.');
      const config = configOf(command);
      const store = openOrEmpty(config);
      const { budget: budgets, percentile, failOn = [], allowEmpty = false } = flags;
      const rules = { ...config, ...releasesOf(command), budgets, percentile, failOn, allowEmpty };
      const verdict = await gate(store, scopeOf(command), rules).finally(() => store.close());
      // Before any output, so that a closed pipe cannot turn a failure into a pass.
      process.exitCode = verdict.passed ? 0 : verdict.breaches.length + verdict.failures.length > 0 ? 1 : 2;
      report(verdict, flags.json ? 'json' : flags.format);
    });
}

function report(verdict: Verdict, format: Flags['format']): void {
  if (format === 'json') printJson(verdict);
  else
    print(
      format === 'junit'
        ? renderJunit(verdict)
        : format === 'github'
          ? renderGithub(verdict)
          : renderVerdict(verdict, screen()),
    );
  for (const warning of warningsOf(verdict)) say(warning);
}

/** A missing store has nothing to check, and the report in the chosen format should say so. */
function openOrEmpty(config: Config): Store {
  try {
    return openStore(config);
  } catch (error) {
    if (!(error instanceof StoreMissingError)) throw error;
    say(error.message);
    return new MemoryStore();
  }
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
