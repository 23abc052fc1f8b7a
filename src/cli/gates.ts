import { type Command, Option } from 'commander';
import type { Config } from '../config/load.ts';
import { MemoryStore } from '../store/memory.ts';
import { type Store, StoreMissingError } from '../store/store.ts';
import { openStore } from './command.ts';
import { type Outcome, renderGithub, renderJunit, renderText } from './render/outcome.ts';
import { print, printJson, say, screen } from './terminal.ts';

// What the commands that pass or fail a build have in common.

const FORMATS = { text: renderText, junit: renderJunit, github: renderGithub };

export function formatFlag(): Option {
  return new Option('--format <format>', 'how to report').choices(['text', 'json', 'junit', 'github']).default('text');
}

export function allowIncompleteFlag(): Option {
  return new Option('--allow-incomplete', 'pass although something could not be seen, such as lost spans');
}

/** A missing store has nothing to check, and the report in the chosen format should say so. */
export async function openOrEmpty(config: Config): Promise<Store> {
  try {
    return await openStore(config);
  } catch (error) {
    if (!(error instanceof StoreMissingError)) throw error;
    say(error.message);
    return new MemoryStore();
  }
}

/** Sets the exit code and prints. `report` is for JSON. */
export function conclude(command: Command, report: object, outcome: Outcome): void {
  const { json, format } = command.opts<{ json?: true; format: keyof typeof FORMATS | 'json' }>();
  // Before any output, so that a closed pipe cannot turn a failure into a pass.
  process.exitCode = outcome.isPassed ? 0 : outcome.failed.length > 0 ? 1 : 2;
  if (json || format === 'json') printJson(report);
  else print(FORMATS[format](outcome, screen()));
  for (const warning of outcome.warnings) say(warning);
}
