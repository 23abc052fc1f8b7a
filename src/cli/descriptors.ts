import { lstatSync, readdirSync, readlinkSync } from 'node:fs';

const FOLDER = '/proc/self/fd';
const STANDARD = 3;
const [READS, WRITES] = [0o400, 0o200];

interface Descriptor {
  number: number;
  target: string;
  mode: number;
}

/**
 * The `stdio` that hands a child the descriptors which this process was given, such as the 3 of `3>&1`, each under its
 * own number. Only Linux lists them.
 */
export function inheritedDescriptors(): ('inherit' | 'ignore' | number)[] {
  const open = openDescriptors();
  const given = new Set(open.filter((one) => !isNodes(one, open)).map(({ number }) => number));
  return Array.from({ length: Math.max(STANDARD - 1, ...given) + 1 }, (_, number) =>
    number < STANDARD ? 'inherit' : given.has(number) ? number : 'ignore',
  );
}

/** Node marks all of them close-on-exec, so its event loops' own are told by their kind: pollers, a spare, whole pipes. */
function isNodes({ target, mode }: Descriptor, open: readonly Descriptor[]): boolean {
  if (target.startsWith('anon_inode:') || (target === '/dev/null' && !(mode & WRITES))) return true;
  const hasEnd = (end: number): boolean => open.some((other) => other.target === target && other.mode & end);
  return target.startsWith('pipe:') && hasEnd(READS) && hasEnd(WRITES);
}

function openDescriptors(): Descriptor[] {
  try {
    return readdirSync(FOLDER).flatMap((name) => {
      const link = `${FOLDER}/${name}`;
      // The one that listed the folder is closed by now.
      const mode = lstatSync(link, { throwIfNoEntry: false })?.mode;
      return mode === undefined ? [] : { number: Number(name), target: readlinkSync(link), mode };
    });
  } catch {
    return [];
  }
}
