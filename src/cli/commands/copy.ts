import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { locateStore } from '../../config/load.ts';
import { copyStore } from '../../copy-store.ts';
import { withoutPassword } from '../../model/connection-url.ts';
import { formatCount, plural } from '../../model/figures.ts';
import { LensError } from '../../model/lens-error.ts';
import { printable } from '../../model/printable.ts';
import { kindOfPlace } from '../../model/store-place.ts';
import { openStoreAt } from '../../store/open.ts';
import { StoreContents } from '../../store/sqlite/contents.ts';
import { BUSY_TIMEOUT_MS, configOf, show } from '../command.ts';
import { jsonFlag } from '../flags.ts';
import { say } from '../terminal.ts';

const BAR_WIDTH = 30;

export function copy(program: Command): void {
  program
    .command('copy')
    .description('add a SQLite store to another store; run it again to resume')
    .requiredOption('--to <url>', 'a postgres:// URL, or another file')
    .addOption(jsonFlag())
    .action(async (flags: { to: string }, command: Command) => {
      const { store: path, root } = configOf(command);
      const place = locateStore(flags.to, process.cwd(), '--to');
      const name = withoutPassword(place);
      if (kindOfPlace(path) !== 'file')
        throw new LensError('The store to copy from is not a SQLite file. Name one with --store FILE.');
      if (!['file', 'postgres'].includes(kindOfPlace(place)) || isSameFile(place, path))
        throw new LensError(`--to is ${name}; expected a postgres:// URL, or the path of another file.`);
      const from = new StoreContents(path);
      const to = await openStoreAt(place, { create: true, root, busyTimeoutMs: BUSY_TIMEOUT_MS });
      const bar = progressBar();
      const copied = await copyStore(from, to, bar.show).finally(() => {
        bar.end();
        from.close();
        return to.close();
      });
      const { spans, rows, rowsBefore, damaged, hasGrown } = copied;
      show(command, { ...copied, from: path, to: name }, () => [
        printable(
          rows === 0 && rowsBefore > 0
            ? `${name} has all of it already.`
            : `Copied ${plural(spans, 'span')} to ${name}${rowsBefore > 0 ? ', after what an earlier run had copied' : ''}.`,
        ),
      ]);
      if (damaged > 0) say(`Left out as damaged: ${plural(damaged, 'row')}.`);
      if (hasGrown)
        say(
          'The file was written to after its counts were copied. Its new traces are there, but stats may not count them.',
        );
    });
}

/** Also through a link. */
function isSameFile(one: string, other: string): boolean {
  try {
    const [first, second] = [statSync(one, { bigint: true }), statSync(other, { bigint: true })];
    return first.dev === second.dev && first.ino === second.ino;
  } catch {
    // One is a URL, or is not there yet.
    return false;
  }
}

/** On a terminal it is drawn over; in a log it is a line for each tenth. */
function progressBar(): { show(done: number, all: number): void; end(): void } {
  const { stderr } = process;
  let tenths = -1;
  return {
    show(done, all) {
      const share = all === 0 ? 1 : done / all;
      const bar = '█'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
      const line = `${bar} ${`${Math.floor(share * 100)}`.padStart(3)}%  ${formatCount(done)} of ${plural(all, 'row')}`;
      if (stderr.isTTY) stderr.write(`\r${line.slice(0, (stderr.columns || 80) - 1)}`);
      else if (Math.floor(share * 10) > tenths) say(line);
      tenths = Math.floor(share * 10);
    },
    end() {
      if (stderr.isTTY && tenths >= 0) stderr.write('\n');
    },
  };
}
