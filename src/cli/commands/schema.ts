import { type Command, Option } from 'commander';
import { describeDrift } from '../../detectors/schema-drift.ts';
import { formatTime, plural } from '../../model/figures.ts';
import { quote } from '../../model/lens-error.ts';
import { nearest } from '../../model/nearest.ts';
import { changeSchemas, type EventSchema, readSchemas } from '../../reports/schemas.ts';
import { CommandFailed, show, withStore } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { renderTable } from '../render/table.ts';
import { paragraph, sections } from '../render/text.ts';
import { type Screen, say } from '../terminal.ts';

interface Flags {
  accept?: true;
  reset?: true;
  service?: string;
  json?: true;
}

export function schema(program: Command): void {
  program
    .command('schema')
    .description('the learned shapes of payloads, and how they changed')
    .argument('[event]', 'a name or pattern; all events without one')
    .addOption(
      new Option('--accept', 'make the latest form the norm, so that a return to the old one is drift').conflicts(
        'reset',
      ),
    )
    .option('--reset', 'forget the shapes and their history, and learn them anew')
    .option('--service <name>', 'this service only')
    .addOption(jsonFlag())
    .action((event: string | undefined, { accept, reset, service, json }: Flags, command: Command) =>
      withStore(command, async (store) => {
        const schemas = await readSchemas(store, { event, service });
        if (schemas.length === 0 && event !== undefined) {
          const meant = nearest(
            event,
            (await readSchemas(store, { service })).map((one) => one.event),
          );
          throw new CommandFailed(
            `No shape has been learned for ${quote(event)}.${meant ? ` Did you mean ${quote(meant)}?` : ''}`,
          );
        }
        if (!accept && !reset) {
          show(command, schemas, (_, screen) => sections(...schemas.map((one) => render(one, screen))));
          if (schemas.length === 0 && !json)
            say('No shape has been learned yet. Shapes come from payloads, so "payloads" must be on.');
          return;
        }
        await changeSchemas(store, schemas, accept ? 'accept' : 'reset');
        const changes = schemas.flatMap(({ history }) => history).filter(({ accepted }) => !accepted).length;
        const done = accept
          ? `Accepted ${plural(changes, 'change')} in ${plural(schemas.length, 'shape')}.`
          : `Forgot ${plural(schemas.length, 'shape')}.`;
        show(command, await readSchemas(store, { event, service }), () => [done]);
      }),
    );
}

function render({ event, service, bus, fields, history }: EventSchema, screen: Screen): string[] {
  const { colors } = screen;
  const where = [bus && `on ${bus}`, service && `in ${service}`, fields.length === 0 && 'declared schema']
    .filter(Boolean)
    .join(', ');
  const table = renderTable(
    fields.filter(({ path, type }) => path !== '' || fields.length === 1 || !['object', 'arguments'].includes(type)),
    [
      { title: 'PATH', text: (row) => `  ${row.path || '(the payload)'}`, shrinks: true },
      { title: 'TYPE', text: (row) => row.type + (row.optional ? ', optional' : ''), color: () => 'dim', wraps: true },
    ],
    screen,
  );
  const changes = history.flatMap((change) => [
    ...paragraph(
      `  ${change.accepted ? 'accepted:' : '▲'} ${describeDrift(change)}`,
      screen,
      change.accepted ? colors.dim : colors.yellow,
    ),
    ...paragraph(`    ${formatTime(change.at)}, trace ${change.correlationId}`, screen, colors.dim),
  ]);
  return [...paragraph(`◆ ${event}${where && ` (${where})`}`, screen, colors.cyan), ...table.slice(1), ...changes];
}
