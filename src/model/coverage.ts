import type { AnomalyType } from './anomaly.ts';
import type { PackageKind } from './known-packages.ts';

/** A well-known package that the app has loaded, and whose work the lens cannot see. */
export interface UnwatchedPackage {
  name: string;
  version: string;
  kind: PackageKind;
  /** Completes a sentence that begins with the package's name, such as "has no watcher". */
  reason: string;
  /** The app lists it in `allowUnwatched`, so no check fails because of it. */
  isAllowed: boolean;
}

/** The anomalies that are only looked for with certain options. */
export const OPTIONAL_ANOMALIES = {
  'payload-mutation': 'the option detectMutations is off',
  'schema-drift': 'the option payloads is off',
  'sla-breach': 'there are no budgets',
} as const satisfies { [Type in AnomalyType]?: string };
export type OptionalAnomaly = keyof typeof OPTIONAL_ANOMALIES;

/** The anomalies that are found in queries, and so are missed for a driver that is not watched. */
export const QUERY_ANOMALIES: readonly string[] = ['n-plus-one', 'emit-in-transaction'] satisfies AnomalyType[];

export function isOptionalAnomaly(type: string): type is OptionalAnomaly {
  return Object.hasOwn(OPTIONAL_ANOMALIES, type);
}

export function listDetected(options: {
  detectMutations: boolean;
  payloads: boolean;
  schemas?: object | undefined;
  sla: object;
}): OptionalAnomaly[] {
  const isOn: Record<OptionalAnomaly, boolean> = {
    'payload-mutation': options.detectMutations,
    'schema-drift': options.payloads || options.schemas !== undefined,
    'sla-breach': Object.keys(options.sla).length > 0,
  };
  return (Object.keys(isOn) as OptionalAnomaly[]).filter((type) => isOn[type]);
}

/** Such as `postgres 3.4.5 has no watcher`. */
export function describeUnwatched({
  name,
  version,
  reason,
}: Pick<UnwatchedPackage, 'name' | 'version' | 'reason'>): string {
  return `${name} ${version} ${reason}`;
}

/** Each package and version once. One that any of its entries allows is allowed. */
export function mergeUnwatched(packages: readonly UnwatchedPackage[]): UnwatchedPackage[] {
  const merged = new Map<string, UnwatchedPackage>();
  for (const one of packages) {
    const key = `${one.name} ${one.version}`;
    merged.set(key, { ...one, isAllowed: one.isAllowed || merged.get(key)?.isAllowed === true });
  }
  return [...merged.values()].sort((a, b) => a.name.localeCompare(b.name));
}

/** Why a check cannot count on these packages' work, and the way out. */
export function explainUnwatched(packages: readonly UnwatchedPackage[], whereToAllow: string): string {
  const names = JSON.stringify([...new Set(packages.map(({ name }) => name))]).replaceAll(',', ', ');
  return (
    `The app uses what the lens cannot see: ${packages.map(describeUnwatched).join('; ')}. ` +
    `To check the rest without it, set allowUnwatched: ${names} ${whereToAllow}.`
  );
}
