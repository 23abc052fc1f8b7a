import type { Command } from 'commander';
import { type Check, type Diagnosis, diagnose } from '../../doctor/doctor.ts';
import type { PackageState } from '../../doctor/package-states.ts';
import { printable } from '../../model/printable.ts';
import { readConfig, show } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { pad, paragraph, sections, widthOf, wrap } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

const SIGNS = { traced: ['✔', 'green'], 'needs-setup': ['▲', 'yellow'], unsupported: ['✖', 'red'] } as const;
/** With less room than this beside the names, the advice goes on a line of its own. */
const MIN_ADVICE_WIDTH = 50;

export function doctor(program: Command): void {
  program
    .command('doctor')
    .description('what the lens sees and misses in this project; exits with 1 if nothing could be recorded')
    .addOption(jsonFlag())
    .action(async (_, command: Command) => {
      const diagnosis = await diagnose(process.cwd(), () => readConfig(command));
      process.exitCode = diagnosis.ok ? 0 : 1;
      show(command, diagnosis, render);
    });
}

function render({ ok, runtime, config, store, packages }: Diagnosis, screen: Screen): string[] {
  const { colors } = screen;
  const checkLines = (title: string, { ok, message }: Check): string[] =>
    besides(`${ok ? '✔' : '✖'} ${title.padEnd(9)}`, message, ok ? colors.green : colors.red, screen);
  // A database driver matters to query assertions whoever has installed it.
  const listed = packages.filter(({ direct, kind }) => direct || kind === 'database');
  const titleOf = ({ name, version }: PackageState): string => printable(`${name} ${version}`);
  const width = Math.max(0, ...listed.map((one) => widthOf(titleOf(one))));
  const indirect = (['unsupported', 'needs-setup', 'traced'] as const).flatMap((state) => {
    const names = new Set(
      packages.flatMap((one) => (one.state === state && !listed.includes(one) ? titleOf(one) : [])),
    );
    return names.size > 0 ? `${[...names].join(', ')} (${state})` : [];
  });
  const count = (state: PackageState['state']): number => listed.filter((one) => one.state === state).length;
  const figures = `${count('traced')} traced, ${count('needs-setup')} to set up, ${count('unsupported')} unsupported`;
  return sections(
    [...checkLines('Runtime', runtime), ...checkLines('Config', config), ...checkLines('Store', store)],
    listed.flatMap((one) => {
      const [sign, color] = SIGNS[one.state];
      return besides(`${sign} ${pad(titleOf(one), width)}  ${one.state.padEnd(13)}`, one.advice, colors[color], screen);
    }),
    indirect.length > 0 ? paragraph(`Installed by dependencies: ${indirect.join('; ')}.`, screen, colors.dim) : [],
    ok
      ? paragraph(
          `The lens can record here. It always sees node:events, EventTarget, fetch and node:http. Packages: ${figures}.`,
          screen,
        )
      : paragraph('Nothing can be recorded here until the lines marked ✖ at the top are fixed.', screen, colors.red),
  );
}

/** Text that begins after a heading, and goes on below itself. */
function besides(heading: string, text: string, paint: (text: string) => string, screen: Screen): string[] {
  const isNarrow = screen.fits && screen.width - widthOf(heading) < MIN_ADVICE_WIDTH;
  const indent = isNarrow ? 2 : widthOf(heading);
  const lines = text
    .split('\n')
    .map(printable)
    .flatMap((line) => (screen.fits ? wrap(line, screen.width - indent).map((part) => part.trimStart()) : line));
  const [first, ...rest] = isNarrow ? ['', ...lines] : lines;
  return [paint(heading) + first, ...rest.map((line) => ' '.repeat(indent) + line)];
}
