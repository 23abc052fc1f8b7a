import { isOlder } from '../model/known-packages.ts';
import { dataOf, errorHeading } from '../model/reflect.ts';
import { onPackageLoaded } from '../packages/loaded.ts';
import { messageWithoutValues } from '../payload/driver-errors.ts';
import { watchChannel } from './channel.ts';
import { builtIn, isInstalled } from './driver.ts';

interface Message {
  instance: { levels: { labels: Record<number, string> } };
  arguments: [fields: unknown, message: unknown, level: number];
  result: string;
}

const CHANNEL = 'tracing:pino_asJson:end';
const WARN = 40;
const MAX_LINE = 100_000;

/** Makes marks of pino's warnings and errors, from version 9.10 on. It reads the finished line, so pino's own `redact` holds. */
export const pinoWatcher = builtIn('pino', (tap) => {
  tap.setState({ state: isInstalled({ name: 'pino' }, tap.roots) ? 'waiting' : 'absent' });
  const stop = onPackageLoaded(({ name, version, oldest = '', folder }) => {
    if (name !== 'pino') return;
    tap.setCopy(folder, isOlder(version, oldest) ? `version ${version} is older than ${oldest}` : undefined);
  });
  tap.patches.onUndo(stop);
  watchChannel<Message>(tap, CHANNEL, ({ instance, arguments: args, result }) => {
    // A pino that is bundled into the app shows only by its lines.
    if (tap.copies.size === 0) tap.setCopy('', undefined);
    if (args[2] < WARN || !tap.effects()) return;
    const line = result.length > MAX_LINE ? { msg: '[cut: the line is over 100 KB]' } : JSON.parse(result);
    const { level: _, time: __, pid: ___, hostname: ____, msg, ...fields } = line;
    const message = withoutDriverValues(args[0], fields, msg ?? '');
    tap.mark(instance.levels.labels[args[2]] ?? 'error', message, Object.keys(fields).length > 0 ? fields : undefined);
  });
});

/**
 * pino prints every field of an error, and a driver's error has the statement's values in several. Replaces each such
 * error among `fields` with its type, code and cleaned message, and returns the line's message without the values.
 */
function withoutDriverValues(logged: unknown, fields: Record<string, unknown>, message: string): string {
  let clean = message;
  for (const [key, printed] of Object.entries(fields)) {
    if (typeof printed !== 'object' || printed === null) continue;
    const original = typeof logged === 'object' && logged !== null ? dataOf(logged, key) : undefined;
    const error = typeof original === 'object' && original !== null ? original : printed;
    const { type, code, message: shown } = printed as Record<string, unknown>;
    const raw = errorHeading(error).message;
    const safe = messageWithoutValues(error, raw);
    if (safe === undefined) continue;
    fields[key] = { type, code, ...(typeof shown === 'string' && shown.includes(raw) && { message: safe }) };
    if (raw !== '' && typeof clean === 'string') clean = clean.replaceAll(raw, () => safe);
  }
  return clean;
}
