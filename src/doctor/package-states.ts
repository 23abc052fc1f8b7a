import { isOlder, KNOWN_PACKAGES, type KnownPackage, type PackageKind } from '../model/known-packages.ts';
import { DEFAULT_WATCHERS, WATCHER_NAMES } from '../model/watcher-names.ts';
import type { InstalledPackage } from '../packages/installed.ts';

export interface PackageState {
  name: string;
  version: string;
  kind: PackageKind;
  /** False for one that only a dependency asks for. */
  direct: boolean;
  state: 'traced' | 'needs-setup' | 'unsupported';
  /** What fixes it; for one that is traced, what is recorded. */
  advice: string;
}

export interface Setup {
  /** The option `watchers`. */
  watchers: readonly unknown[];
  /** See `readProjectCode`. */
  code: string;
}

type Finding = Pick<PackageState, 'state' | 'advice'>;

const TRACED: Record<PackageKind, string> = {
  bus: 'Under "event-lens run", or with lens.wrap(bus).',
  database: 'Its queries are recorded.',
  cache: 'Its commands are recorded.',
  queue: 'Its jobs are recorded.',
  mail: 'Its mail is recorded.',
  logger: 'Its warnings and errors are recorded.',
  framework: 'Its requests are recorded.',
  'test runner': 'Under "event-lens run", and with createTestLens().',
};
const NO_WATCHER = 'Write a watcher for it, or set allowUnwatched: ["NAME"].';
const UNSUPPORTED: Record<PackageKind, string> = {
  bus: 'Its events are not seen. Use lens.wrap(bus, { adapter }).',
  database: `Its queries are not seen. ${NO_WATCHER}`,
  cache: `Its commands are not seen. ${NO_WATCHER}`,
  queue: 'Its messages are not seen. Send lens.context() with each, and use lens.trace(name, fn, { from }).',
  mail: `Its mail is not seen. ${NO_WATCHER}`,
  logger: 'Its lines are not seen. Use lens.log().',
  framework: 'Its requests are not seen. Run each handler in lens.trace(name, fn).',
  'test runner': 'It is not tested with the lens. Turn its worker threads off for "event-lens run".',
};
/** The function of `event-lens/http` that each framework needs, and the line that calls it. */
const MIDDLEWARE: Record<string, [used: RegExp, line: string]> = {
  express: [/\bhttpMiddleware\s*[(<]/, 'app.use(httpMiddleware(lens))'],
  fastify: [/\bfastifyPlugin\s*[(<]/, 'app.register(fastifyPlugin(lens))'],
  hono: [/\b(?:honoMiddleware|fetchHandler)\s*[(<]/, 'app.use(honoMiddleware(lens))'],
  '@nestjs/core': [/\b(?:httpMiddleware|fastifyPlugin)\s*[(<]/, 'app.use(httpMiddleware(app.get(EVENT_LENS)))'],
};

export function judgePackage({ name, version, isDirect }: InstalledPackage, setup: Setup): PackageState {
  const { kind, oldest } = KNOWN_PACKAGES.get(name) as KnownPackage;
  const finding = findProblem(name, version, { kind, oldest }, setup) ?? { state: 'traced', advice: TRACED[kind] };
  return { name, version, kind, direct: isDirect, ...finding };
}

function findProblem(name: string, version: string, { kind, oldest }: KnownPackage, setup: Setup): Finding | undefined {
  if (oldest === undefined) return { state: 'unsupported', advice: UNSUPPORTED[kind].replace('NAME', name) };
  if (isOlder(version, oldest)) return { state: 'unsupported', advice: `Upgrade it to ${oldest} or later.` };
  const advice = findMissingSetup(name, version, setup);
  return advice === undefined ? undefined : { state: 'needs-setup', advice };
}

function findMissingSetup(name: string, version: string, { watchers, code }: Setup): string | undefined {
  const [used, line] = MIDDLEWARE[name] ?? [];
  if (used) return used.test(code) ? undefined : `For requests, add ${line} from event-lens/http.`;
  if (WATCHER_NAMES.some((watcher) => watcher === name)) {
    const isDefault = watchers.includes('default') && DEFAULT_WATCHERS.some((watcher) => watcher === name);
    const isInCode = new RegExp(`watchers\\s*:\\s*\\[[^\\]]*['"]${name}['"]`).test(code);
    if (isDefault || isInCode || watchers.includes(name)) return undefined;
    return `Set "watchers": ${JSON.stringify([...watchers, name]).replaceAll(',', ', ')}.`;
  }
  if (name !== 'vitest') return undefined;
  // Vitest 1 runs tests in worker threads unless it is told otherwise.
  const [, pool = isOlder(version, '2.0.0') ? 'threads' : 'forks'] = /\bpool\W{1,4}(\w+)/.exec(code) ?? [];
  return /threads/i.test(pool)
    ? 'Pass --pool forks, or "event-lens run" sees only what test lenses record.'
    : undefined;
}
