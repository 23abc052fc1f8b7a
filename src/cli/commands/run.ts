import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { CONFIG_VARIABLE, isSwitchedOff, RUN_VARIABLE } from '../../config/environment.ts';
import type { Config } from '../../config/load.ts';
import { codeOf, messageOf, quote } from '../../model/lens-error.ts';
import type { RunNote } from '../../model/run-note.ts';
import { isRemote } from '../../model/store-place.ts';
import { droppedSpans, noteRun, summariseRun } from '../../reports/run.ts';
import { readRunNotes } from '../../run-folder.ts';
import { writerSettings } from '../../settings.ts';
import { MemoryStore } from '../../store/memory.ts';
import type { Store } from '../../store/store.ts';
import { BATCH_FILE_SUFFIX } from '../../writer/batch-file.ts';
import { storeBatchFiles } from '../../writer/store-batch-files.ts';
import { endAs, type OnSignal, runChild } from '../child.ts';
import { type CommonFlags, configOf, openIfThere } from '../command.ts';
import { renderRunSummary } from '../render/run-summary.ts';
import { awaitSignalled } from '../signalled.ts';
import { say } from '../terminal.ts';

interface Flags {
  libraries?: string;
  nodeEmitters?: string;
  quiet?: true;
}

export function run(program: Command): void {
  program
    .command('run')
    .description("run a command, and trace its processes' events with no change to their code")
    .usage('[options] -- <command...>')
    .argument('<command...>', 'such as: node app.js, npm test')
    .option('--libraries <patterns>', 'also record the own events of these packages; comma-separated, or "*"')
    .option('--node-emitters <patterns>', "also record these classes of Node's emitters, such as Socket or process")
    .option('--quiet', 'print no summary')
    .action(async ([name = '', ...args]: string[], flags: Flags, command: Command) => {
      const config = configOf(command);
      const droppedBefore = await using(config, droppedSpans).catch((error) => {
        // The command must run although a server is down.
        if (isRemote(config.store)) return 0;
        throw error;
      });
      const folder = mkdtempSync(join(tmpdir(), 'event-lens-run-'));
      try {
        const startedMs = Date.now();
        const signalled: Promise<NodeJS.Signals | undefined>[] = [];
        const onSignal: OnSignal = (signal, pid) =>
          void signalled.push(
            awaitSignalled(folder, signal, pid).then(
              (hasKilled) => (hasKilled ? signal : undefined),
              () => undefined,
            ),
          );
        const ending = await runChild(name, args, environmentFor(config, flags, folder), onSignal).catch((error) => {
          say(
            codeOf(error) === 'ENOENT'
              ? `There is no command ${quote(name)}.`
              : `${quote(name)} cannot be run: ${messageOf(error)}`,
          );
          // As a shell has it.
          process.exitCode = codeOf(error) === 'ENOENT' ? 127 : 126;
        });
        if (!ending) return;
        const overdue = (await Promise.all(signalled)).find(Boolean);
        if (overdue && ending.signal === 'SIGKILL') ending.signal = overdue;
        process.exitCode = ending.code ?? 1;
        const notes = [...readRunNotes(folder), ...(await storeTests(folder, config))];
        await using(config, async (store) => {
          await noteRun(store, {
            command: [name, ...args],
            service: config.service,
            startedMs,
            endedMs: Date.now() + 1,
            notes,
          });
          if (flags.quiet) return;
          if (isSwitchedOff(process.env) || !config.enabled)
            return say('event-lens: nothing was recorded, since the lens is switched off.');
          const summary = await summariseRun(store, startedMs, droppedBefore);
          say(
            renderRunSummary(summary, { notes, code: ending.code }, command.optsWithGlobals<CommonFlags>()).join('\n'),
          );
        }).catch((error) => say(`event-lens: there is no summary. ${messageOf(error)}`));
        endAs(ending);
      } finally {
        rmSync(folder, { recursive: true, force: true });
      }
    });
}

/** Stores what the command's test lenses have recorded, and returns the failures. */
async function storeTests(folder: string, config: Config): Promise<RunNote[]> {
  const files = readdirSync(folder).flatMap((name) => (name.endsWith(BATCH_FILE_SUFFIX) ? join(folder, name) : []));
  if (files.length === 0 || !config.enabled) return [];
  // In the order in which they were made, so that a payload's shape is learned from the first test that has it.
  const inOrder = files.map((file) => ({ file, ms: statSync(file).birthtimeMs })).sort((a, b) => a.ms - b.ms);
  const settings = { ...writerSettings(config), run: basename(folder) };
  const warn = (message: string): void => say(`event-lens: ${message}`);
  const failures = await storeBatchFiles(
    inOrder.map(({ file }) => file),
    config.store,
    settings,
    warn,
  );
  return failures.map((message) => ({ type: 'failure', message }));
}

async function using<T>(config: Config, work: (store: Store) => Promise<T>): Promise<T> {
  const store = (await openIfThere(config)) ?? new MemoryStore();
  return work(store).finally(() => store.close());
}

function environmentFor(config: Config, { libraries, nodeEmitters }: Flags, runFolder: string): NodeJS.ProcessEnv {
  const preload = fileURLToPath(new URL('event-lens-register.cjs', import.meta.url));
  return {
    ...process.env,
    NODE_OPTIONS: `--require ${JSON.stringify(preload)} ${process.env.NODE_OPTIONS ?? ''}`.trim(),
    // A process that is started in another folder would find another store and file.
    EVENT_LENS_STORE: config.store,
    EVENT_LENS_SPOOL: config.spool,
    ...(config.file && { [CONFIG_VARIABLE]: config.file }),
    ...(!config.chosen.includes('detectMutations') && { EVENT_LENS_DETECT_MUTATIONS: 'true' }),
    ...(libraries !== undefined && { EVENT_LENS_LIBRARIES: libraries }),
    ...(nodeEmitters !== undefined && { EVENT_LENS_NODE_EMITTERS: nodeEmitters }),
    [RUN_VARIABLE]: runFolder,
  };
}
