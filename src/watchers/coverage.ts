import { mergeUnwatched, type UnwatchedPackage } from '../model/coverage.ts';
import { isOlder, KNOWN_PACKAGES, type PackageKind } from '../model/known-packages.ts';
import { compilePatterns, type NameTest } from '../model/pattern.ts';
import { QUERY_WATCHERS, WATCHER_NAMES } from '../model/watcher-names.ts';
import {
  countLoads,
  findUnseenEsmCopies,
  type LoadedPackage,
  loadedPackages,
  noteEsmPackages,
  searchEsmPackages,
} from '../packages/loaded.ts';
import type { EffectTap } from '../recorder/effect-tap.ts';

/** The kinds of package whose work would be in a trace if the lens could see it. */
const REPORTED: readonly PackageKind[] = ['database', 'cache', 'queue', 'mail', 'bus'];

/** Compares what the app has loaded with what one lens watches. */
export class Coverage {
  /** The lens's watchers, by name. */
  readonly taps: ReadonlyMap<string, EffectTap>;
  private readonly roots: readonly string[];
  private readonly isAllowed: NameTest;
  private reportedLoads = -1;
  private reported = '[]';
  private mayHaveEsm: boolean | undefined;

  constructor(taps: ReadonlyMap<string, EffectTap>, roots: readonly string[], allowUnwatched: readonly string[]) {
    this.taps = taps;
    this.roots = roots;
    this.isAllowed = compilePatterns(allowUnwatched);
  }

  /** The packages that are known to be loaded and are not watched. */
  unwatched(): UnwatchedPackage[] {
    const all = loadedPackages().flatMap((copy) => {
      const reason = REPORTED.includes(copy.kind) ? this.whyUnwatched(copy) : undefined;
      const name = copy.partOf ?? copy.name;
      const version = copy.partOf ? `(${copy.name} ${copy.version})` : copy.version;
      return reason ? { name, version, kind: copy.kind, reason, isAllowed: this.isAllowed(name) } : [];
    });
    // An inner package is named only if the package around it is not.
    const outer = new Set(all.flatMap(({ name, version }) => (version.startsWith('(') ? [] : name)));
    return mergeUnwatched(all.filter(({ name, version }) => !version.startsWith('(') || !outer.has(name)));
  }

  /** Those of one kind that an assertion must not pass over. */
  findBlocking(kind: PackageKind): UnwatchedPackage[] {
    const reason = 'is installed, has no watcher, and may be in use';
    const uncertain = (searchEsmPackages() ? [] : findUnseenEsmCopies(this.roots)).flatMap(({ name, version }) =>
      KNOWN_PACKAGES.get(name)?.kind === kind ? { name, version, kind, reason, isAllowed: this.isAllowed(name) } : [],
    );
    return [...this.unwatched(), ...uncertain].filter((one) => one.kind === kind && !one.isAllowed);
  }

  /** Whether the app's own copy of a SQL driver is hooked. */
  hasSqlDriver(): boolean {
    return QUERY_WATCHERS.some((name) => {
      const tap = this.taps.get(name);
      return tap?.state.state === 'watching' || [...(tap?.copies.values() ?? [])].includes(undefined);
    });
  }

  /** Whether a watcher of the app's own is named after a loaded package of this kind. */
  hasOwnWatcherFor(kind: PackageKind): boolean {
    return loadedPackages().some((copy) => copy.kind === kind && copy.oldest === undefined && this.taps.has(copy.name));
  }

  /** Whether a count of 0 queries would be true. */
  seesAllQueries(): boolean {
    this.lookForEsm(false);
    return this.hasSqlDriver() && !this.unwatched().some(({ kind, isAllowed }) => kind === 'database' && !isAllowed);
  }

  /** The first look takes a few milliseconds, so unless `always` is set there is none where no such package is installed. */
  lookForEsm(always: boolean): void {
    this.mayHaveEsm ??= always || findUnseenEsmCopies(this.roots).length > 0;
    if (this.mayHaveEsm) noteEsmPackages();
  }

  /** The unwatched packages, if they are not those that the last call gave. */
  takeChanged(): UnwatchedPackage[] | undefined {
    if (this.reportedLoads === countLoads()) return undefined;
    const unwatched = this.unwatched();
    const [before, text] = [this.reported, JSON.stringify(unwatched)];
    [this.reportedLoads, this.reported] = [countLoads(), text];
    return text === before ? undefined : unwatched;
  }

  private whyUnwatched({ name, partOf, version, folder, kind, oldest }: LoadedPackage): string | undefined {
    const watcher = partOf ?? name;
    const tap = this.taps.get(watcher);
    const isBuiltIn = WATCHER_NAMES.some((one) => one === watcher);
    // A watcher of the app's own that is named after the package stands for it.
    if (tap && !isBuiltIn) return undefined;
    if (oldest === undefined) return kind === 'bus' ? 'is not supported' : 'has no watcher';
    if (isOlder(version, oldest)) return `is older than ${oldest}, the oldest version that is supported`;
    if (!isBuiltIn) return undefined;
    if (!tap) return 'is not among the "watchers"';
    if (!tap.copies.has(folder)) return 'was loaded through an inner file, and not through its main one';
    const failure = tap.copies.get(folder);
    return failure && `could not be hooked (${failure})`;
  }
}
