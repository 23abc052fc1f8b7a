import { basename } from 'node:path';
import { type Command, Option } from 'commander';
import { formatCount } from '../../model/figures.ts';
import { LensError } from '../../model/lens-error.ts';
import { printable } from '../../model/printable.ts';
import { moment } from '../../reports/choices.ts';
import { catalogOf } from '../../reports/traffic/catalog.ts';
import { SAMPLE_SPANS, sampleTraffic } from '../../reports/traffic/read.ts';
import { show, withStore } from '../command.ts';
import { flag, jsonFlag } from '../flags.ts';
import { renderAsyncApi } from '../render/catalog/asyncapi.ts';
import { renderMarkdown } from '../render/catalog/markdown.ts';
import { renderTypeScript } from '../render/catalog/typescript.ts';
import { renderZod } from '../render/catalog/zod.ts';
import { say } from '../terminal.ts';

const FORMATS = { markdown: renderMarkdown, ts: renderTypeScript, zod: renderZod, asyncapi: renderAsyncApi };

export function catalog(program: Command): void {
  program
    .command('catalog')
    .description('print documentation or types of the events that were recorded')
    .addOption(new Option('--format <format>', 'what to print').choices(Object.keys(FORMATS)).default('markdown'))
    .option('--since <time>', 'read the traces from this time on: 15m, 2026-03-01T14:00', flag(moment))
    .option('--service <name>', 'the traces that this service took part in')
    .addOption(jsonFlag())
    .action(
      (
        { format, since, service }: { format: keyof typeof FORMATS; since?: number; service?: string },
        command: Command,
      ) =>
        withStore(command, async (store, config) => {
          const { traffic, isSample } = await sampleTraffic(
            store,
            { sinceMs: since, service },
            since === undefined ? SAMPLE_SPANS.command : Number.POSITIVE_INFINITY,
          );
          if (traffic.events.size === 0) throw new LensError('No event was recorded, so there is nothing to describe.');
          const title = service ?? (config.service || basename(config.root));
          show(command, catalogOf(traffic), () => FORMATS[format](traffic, title).split('\n').map(printable));
          if (isSample)
            say(
              `This describes the newest ${formatCount(traffic.traces)} traces only. With --since, every trace from that time on is read.`,
            );
        }),
    );
}
