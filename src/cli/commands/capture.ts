import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import type { CpuOwner } from '../../model/capture.ts';
import { formatDuration, SECOND_MS } from '../../model/duration.ts';
import { formatShare, plural } from '../../model/figures.ts';
import { LensError, quote } from '../../model/lens-error.ts';
import { titleOf } from '../../model/span.ts';
import {
  beginCapture,
  type CapturedProcess,
  type CaptureResult,
  collectCapture,
  endCapture,
  isJoined,
} from '../../reports/capture.ts';
import { amount, captureTag } from '../../reports/choices.ts';
import { CommandFailed, show, storeName, withStore, writeOut } from '../command.ts';
import { flag, jsonFlag } from '../flags.ts';
import { renderTable } from '../render/table.ts';
import { paragraph, sections } from '../render/text.ts';
import { type Screen, say } from '../terminal.ts';

interface Flags {
  seconds: number;
  tag?: string;
  cpu?: true;
  out: string;
  service?: string;
  detach?: true;
}

const MAX_SECONDS = 3600;
const MAX_CPU_SECONDS = 600;
const SHOWN_LISTENERS = 10;
const SHOWN_FUNCTIONS = 5;

export function capture(program: Command): void {
  program
    .command('capture')
    .description('have running processes record every trace, with call sites, for a while')
    .option('--seconds <n>', `for how long, from 1 to ${MAX_SECONDS}`, flag(seconds), 60)
    .option('--tag <name>', 'the name that reports take as --tag (default: the time)', flag(captureTag))
    .option('--service <name>', 'the processes of this service only')
    .option('--cpu', 'also take a CPU profile of each, and list the hottest functions under each listener')
    .option('--out <folder>', 'where the .cpuprofile files go', '.')
    .addOption(new Option('--detach', 'return once a process has begun, and not at the end').conflicts('cpu'))
    .addOption(jsonFlag())
    .action(({ seconds, tag = timeAsTag(), cpu, out, service, detach }: Flags, command: Command) =>
      withStore(command, async (store, config) => {
        if (cpu && seconds > MAX_CPU_SECONDS)
          throw new LensError(`--seconds is ${seconds}; with --cpu, expected at most ${MAX_CPU_SECONDS}.`);
        if (cpu && !statSync(out, { throwIfNoEntry: false })?.isDirectory())
          throw new LensError(`--out is ${quote(out)}; expected a folder that exists.`);
        const begun = await beginCapture(store, { tag, forMs: seconds * SECOND_MS, cpu: cpu ?? false, service });
        const interrupt = new AbortController();
        process.once('SIGINT', () => interrupt.abort());
        if (!(await isJoined(store, tag, begun))) {
          await endCapture(store, tag, begun);
          const which = service === undefined ? '' : ` of the service ${quote(service)}`;
          throw new CommandFailed(
            `No process${which} answered. The app must be running, and recording into ${storeName(config)}.`,
          );
        }
        if (detach) {
          const until = new Date(begun.untilMs).toISOString();
          return show(command, { tag, until }, () => [`Capturing as ${tag} for ${plural(seconds, 'second')}.`]);
        }
        say(`Capturing as ${tag} for ${plural(seconds, 'second')}. Ctrl-C ends it early.`);
        await setTimeout(begun.untilMs - Date.now(), undefined, interrupt).catch(() => endCapture(store, tag, begun));
        const result = await collectCapture(store, tag, begun);
        const processes = result.processes.map((one) => saveProfile(one, join(out, tag), result.processes.length > 1));
        show(command, { ...result, processes }, (report, screen) => render(report, cpu ?? false, screen));
        if (cpu && !processes.some((one) => one.cpu)) throw new CommandFailed('No process gave a CPU profile.');
      }),
    );
}

function seconds(text: string): number {
  const value = amount(text);
  if (value < 1 || value > MAX_SECONDS) throw new LensError(`Expected a number from 1 to ${MAX_SECONDS}.`);
  return value;
}

function timeAsTag(): string {
  return new Date().toISOString().slice(0, 19).replace(/[-:]/g, '').replace('T', '-');
}

type Saved = Omit<CapturedProcess, 'cpu'> & {
  cpu: (Omit<NonNullable<CapturedProcess['cpu']>, 'profile'> & { file: string }) | null;
};

/** It never writes over a file. */
function saveProfile({ cpu, ...rest }: CapturedProcess, base: string, isOneOfMany: boolean): Saved {
  if (!cpu) return { ...rest, cpu };
  const { profile, ...findings } = cpu;
  const name = isOneOfMany ? `${base}-${rest.process.replace(/[^\w.-]/g, '-')}` : base;
  let file = `${name}.cpuprofile`;
  for (let copy = 2; existsSync(file); copy++) file = `${name}-${copy}.cpuprofile`;
  writeOut(file, profile);
  return { ...rest, cpu: { file, ...findings } };
}

function render(
  report: Omit<CaptureResult, 'processes'> & { processes: Saved[] },
  wantsCpu: boolean,
  screen: Screen,
): string[] {
  const { tag, durationMs, dispatches, queries, processes } = report;
  const { colors } = screen;
  const counts = `${plural(dispatches, 'dispatch', 'dispatches')} and ${plural(queries, 'query', 'queries')}`;
  return sections(
    paragraph(
      `${tag}: ${counts}, from ${plural(processes.length, 'process', 'processes')} in ${formatDuration(durationMs)}.`,
      screen,
    ),
    ...processes.flatMap(({ process, service, finished, failure, cpu }) => {
      const name = service ? `${process} (${service})` : process;
      if (cpu) {
        return [
          paragraph(`${name}: ${formatDuration(cpu.profiledMs)} of profile in ${cpu.file}`, screen, colors.bold),
          ...cpu.listeners.slice(0, SHOWN_LISTENERS).map((owner) => renderOwner(owner, screen)),
        ];
      }
      if (failure) return [paragraph(`${name} has no CPU profile: ${failure}`, screen, colors.yellow)];
      const lost = `${name} ended or stopped answering before the capture did${wantsCpu ? ', and gave no CPU profile' : ''}.`;
      return finished ? [] : [paragraph(lost, screen, colors.yellow)];
    }),
    ['traces', 'stats', 'queries'].map((report) => colors.dim(`event-lens ${report} --tag ${tag}`)),
  );
}

function renderOwner({ name, event, cpuMs, functions }: CpuOwner, screen: Screen): string[] {
  const title = name === undefined ? 'Outside any listener' : titleOf({ name, event });
  return [
    ...paragraph(`${title}: ${formatDuration(cpuMs)} of CPU`, screen, screen.colors.cyan),
    ...renderTable(
      functions.slice(0, SHOWN_FUNCTIONS),
      [
        { title: '', text: (row) => formatDuration(row.selfMs).padStart(8), align: 'right' },
        {
          title: '',
          text: (row) => formatShare(row.selfMs / (cpuMs || 1)).padStart(6),
          align: 'right',
          color: () => 'dim',
        },
        { title: '', text: (row) => row.name, shrinks: true },
        {
          title: '',
          text: (row) => (row.calledFrom ? `in ${row.calledFrom}` : (row.place ?? '')),
          shrinks: true,
          color: () => 'dim',
        },
      ],
      screen,
    ).slice(1),
  ];
}
