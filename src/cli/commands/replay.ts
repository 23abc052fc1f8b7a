import { randomUUID } from 'node:crypto';
import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import type { Json } from '../../model/json.ts';
import { LensError, quote } from '../../model/lens-error.ts';
import type { Span } from '../../model/span.ts';
import type { Trace } from '../../model/trace.ts';
import {
  firstDispatches,
  planReplay,
  type ReplayPlan,
  ReplayRefused,
  requireWhole,
  runReplay,
} from '../../reports/replay.ts';
import { oneLine } from '../../reports/value-text.ts';
import { CommandFailed, show, withStore } from '../command.ts';
import { findById, ID_HELP } from '../find-by-id.ts';
import { jsonFlag, repeated } from '../flags.ts';
import { say } from '../terminal.ts';

interface Flags {
  span?: string;
  set: string[];
  setJson: string[];
  yes?: true;
}

const MAX_LISTED = 10;

export function replay(program: Command): void {
  program
    .command('replay')
    .description('dispatch a recorded event again in the running app, which needs allowReplay')
    .argument('<id>', ID_HELP)
    .option('--span <id or event>', 'which dispatch (default: the one that set off the others)')
    .option(
      '--set <path=text>',
      'text for a part of the payload, such as one that was redacted; may be repeated',
      repeated,
    )
    .option('--set-json <path=json>', 'the same for any other value', repeated)
    .option('--yes', 'do not ask first')
    .addOption(jsonFlag())
    .action((id: string, { span: which, set = [], setJson = [], yes }: Flags, command: Command) =>
      withStore(command, async (store, config) => {
        const values = [
          ...set.map((text) => assignment('--set', text)),
          ...setJson.map((text) => assignment('--set-json', text)),
        ];
        const { traces } = await findById(store, config, id);
        const span = choose(traces, which);
        try {
          const plan = planReplay(traces.find(({ traceId }) => traceId === span.traceId) as Trace, span, values);
          requireWhole(plan);
          if (!yes) await confirm(plan);
          const { traceId, error = null } = await runReplay(store, plan, randomUUID());
          show(command, { event: span.name, traceId, replayOf: plan.target.of, error }, () => [
            traceId
              ? `Dispatched it again. To see it: npx event-lens trace ${traceId}`
              : 'Dispatched it again. The app did not record it.',
          ]);
          if (error !== null) say(`A listener threw: ${error}`);
        } catch (error) {
          if (!(error instanceof ReplayRefused)) throw error;
          const advice = error.message.includes('needs a value')
            ? '\nSupply each with --set PATH=TEXT or --set-json PATH=JSON.'
            : '';
          throw new CommandFailed(error.message + advice);
        }
      }),
    );
}

/** No error here quotes the value, which may be a secret. */
function assignment(flag: string, text: string): [path: string, value: Json] {
  const [, path, value = ''] = /^((?:[^="]|"(?:[^"\\]|\\.)*")+)=(.*)$/s.exec(text) ?? [];
  if (path === undefined) throw new LensError(`${flag} takes PATH=VALUE.`);
  try {
    return [path, flag === '--set' ? value : JSON.parse(value)];
  } catch {
    throw new LensError(`--set-json: the value for ${path} is not JSON.`);
  }
}

function choose(traces: readonly Trace[], which: string | undefined): Span {
  const [only, ...others] =
    which === undefined
      ? firstDispatches(traces)
      : traces
          .flatMap(({ spans }) => spans)
          .filter(({ id, kind, name }) => id === which || (kind === 'dispatch' && name === which));
  if (!only) throw new CommandFailed(`This trace has no dispatch${which === undefined ? '' : ` ${quote(which)}`}.`);
  if (others.length === 0) return only;
  const choices = [only, ...others].slice(0, MAX_LISTED).map(({ id, name }) => `  --span ${id}  ${name}`);
  throw new LensError(`There are ${others.length + 1} dispatches to choose from:\n${choices.join('\n')}`);
}

async function confirm({ target, order, listeners, classes }: ReplayPlan): Promise<void> {
  const where = [target.service, target.environment].filter(Boolean).join(', ');
  say(
    [
      `This dispatches ${target.event} in the running app${where && ` (${where})`}. Its effects are real.`,
      ...(order.payload === undefined ? [] : [`  Payload: ${oneLine(order.payload)}`]),
      ...(order.values.length > 0 ? [`  With your values for: ${order.values.map(([path]) => path).join(', ')}`] : []),
      ...(listeners.length > 0 ? [`  Last time it ran: ${listeners.join(', ')}`] : []),
      ...(classes.length > 0 ? [`  Rebuilt from their fields, without their constructors: ${classes.join(', ')}`] : []),
    ].join('\n'),
  );
  if (!process.stdin.isTTY)
    throw new LensError('Nothing was dispatched: there is no terminal to ask at. Add --yes to confirm.');
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await Promise.race([
    lines.question('Dispatch it? [y/N] ').catch(() => ''),
    new Promise<string>((resolve) => lines.once('close', () => resolve(''))),
  ]);
  lines.close();
  if (!/^y(?:es)?$/i.test(answer.trim())) throw new CommandFailed('Nothing was dispatched.');
}
