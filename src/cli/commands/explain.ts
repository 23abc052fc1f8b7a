import type { Command } from 'commander';
import { clean, DB_VARIABLE } from '../../config/environment.ts';
import type { FullScan } from '../../explain/advice.ts';
import type { Explanation } from '../../explain/explain.ts';
import { type Target, targetOf } from '../../explain/target.ts';
import { withoutPassword } from '../../model/connection-url.ts';
import { plural } from '../../model/figures.ts';
import { LensError, quote } from '../../model/lens-error.ts';
import { printable } from '../../model/printable.ts';
import { SYSTEM_NAMES } from '../../model/statement.ts';
import { findStatements, type KnownStatement } from '../../reports/queries/find-statements.ts';
import type { Store } from '../../store/store.ts';
import { CommandFailed, show, withStore } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { paragraph, sections, titled } from '../render/text.ts';
import type { Screen } from '../terminal.ts';

const MAX_CANDIDATES = 6;

export function explain(program: Command): void {
  program
    .command('explain')
    .description("a recorded statement's plan, its full scans, and an index that would help")
    .argument('<hash>', 'from "event-lens queries"; a unique prefix is enough')
    .option('--db <url>', `a postgres:// or mysql:// URL, or a SQLite file (default: ${DB_VARIABLE})`)
    .addOption(jsonFlag())
    .action(async (prefix: string, { db }: { db?: string }, command: Command) => {
      const url = db?.trim() ?? clean(process.env[DB_VARIABLE]);
      if (url === '') throw new LensError(`The database is not named. Pass --db URL, or set ${DB_VARIABLE}.`);
      const target = targetOf(url, process.cwd());
      const { hash, statement, root } = await withStore(command, async (store, { root }) => {
        return { ...(await findByHash(store, prefix, target)), root };
      });
      const { explainStatement } = await import('../../explain/explain.ts');
      show(command, { hash, ...(await explainStatement(statement, target, [process.cwd(), root])) }, render);
    });
}

async function findByHash(store: Store, prefix: string, { dialect, shown }: Target): Promise<KnownStatement> {
  if (prefix === '') throw new LensError('The hash is empty. "event-lens queries" lists the statements.');
  const found = await findStatements(store, prefix.toLowerCase());
  const hashes = [...new Set(found.map(({ hash }) => hash))];
  const named = quote(withoutPassword(prefix));
  if (hashes.length === 0)
    throw new CommandFailed(`No statement has the hash ${named}. "event-lens queries" lists them.`);
  if (hashes.length > 1)
    throw new LensError(
      `More than one hash begins with ${named}. Give more of it:\n  ${hashes.slice(0, MAX_CANDIDATES).join('\n  ')}`,
    );
  const fitting = found.find(({ system }) => (system ?? dialect) === dialect);
  if (fitting) return fitting;
  const systems = found.map(({ system }) => SYSTEM_NAMES[system ?? dialect]).join(' and ');
  throw new LensError(
    `The statement ${hashes[0]} ran on ${systems}, but ${shown} is ${SYSTEM_NAMES[dialect]}. Pass the app's database as --db.`,
  );
}

function render({ statement, system, database, plan, scans, notes }: Explanation, screen: Screen): string[] {
  const { colors } = screen;
  const steps = plan.flatMap((line) => paragraph(`  ${line}`, screen));
  return sections(
    paragraph(statement, screen, colors.cyan),
    titled(printable(`Plan from ${SYSTEM_NAMES[system]} at ${database}`), steps, screen),
    ...scans.map((scan) => renderScan({ ...scan, suggestions: withoutRepeats(scan, scans) }, screen)),
    scans.length > 0
      ? []
      : [colors.green(plan.length > 0 ? 'No full scan.' : 'It searches no table, so it has no plan.')],
    notes.flatMap((note) => paragraph(note, screen, colors.dim)),
  );
}

/** The scan of a joined table may need the index that another scan is given. */
function withoutRepeats({ suggestions }: FullScan, scans: FullScan[]): string[] {
  const shorter = scans
    .filter((other) => other.suggestions.length < suggestions.length)
    .flatMap((other) => other.suggestions);
  return suggestions.filter((sql) => !shorter.includes(sql));
}

function renderScan({ table, rows, verdict, reason, suggestions }: FullScan, screen: Screen): string[] {
  const { colors } = screen;
  const isFine = verdict === 'has-index' || verdict === 'reads-all';
  const title = `${isFine ? '' : '▲ '}Full scan of ${table}${rows === null ? '' : `, about ${plural(rows, 'row')}`}`;
  return [
    ...paragraph(title, screen, isFine ? colors.bold : colors.yellow),
    ...paragraph(`  ${reason}`, screen),
    // Not wrapped: a break could fall inside a quoted name.
    ...suggestions.map((sql) => `  ${colors.green(printable(sql))}`),
  ];
}
