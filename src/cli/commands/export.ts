import type { Command } from 'commander';
import { otlpSettings } from '../../config/otlp.ts';
import { plural } from '../../model/figures.ts';
import { messageOf } from '../../model/lens-error.ts';
import { sentSpansOf } from '../../model/sent-span.ts';
import { encodeOtlp } from '../../outputs/otlp/encode.ts';
import { exportOnce } from '../../outputs/otlp/once.ts';
import { CommandFailed, withStore, writeOut } from '../command.ts';
import { findById, ID_HELP } from '../find-by-id.ts';
import { printJson, say } from '../terminal.ts';

export function exportTrace(program: Command): void {
  program
    .command('export')
    .description('print a trace as OTLP JSON, or send it to an OpenTelemetry backend')
    .argument('<id>', ID_HELP)
    .option('--otlp [url]', 'send it there; without a URL, to the endpoint of the config or the OTEL_* variables')
    .option('--out <file>', 'write it to this file')
    .action((id: string, { otlp, out }: { otlp?: string | true; out?: string }, command: Command) =>
      withStore(command, async (store, config) => {
        const configured = otlpSettings(config.otlp, process.env);
        const given = typeof otlp === 'string' ? otlpSettings({ endpoint: otlp }, process.env) : configured;
        // The headers of the config are credentials for its own endpoint.
        const isSameHost = new URL(given.url).origin === new URL(configured.url).origin;
        const settings = isSameHost ? { ...given, headers: configured.headers } : given;
        const spans = (await findById(store, config, id)).traces.flatMap(sentSpansOf);
        const count = plural(spans.length, 'span');
        if (out !== undefined) {
          writeOut(out, `${JSON.stringify(encodeOtlp(spans, settings.resource))}\n`);
          say(`Wrote ${count} to ${out}.`);
        } else if (otlp === undefined) printJson(encodeOtlp(spans, settings.resource));
        if (otlp === undefined) return;
        const name = await exportOnce(spans, settings).catch((error) => {
          throw new CommandFailed(messageOf(error));
        });
        say(`Sent ${count} to ${name}.`);
      }),
    );
}
