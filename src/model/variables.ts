export type Environment = Readonly<Record<string, string | undefined>>;

export const FLAGS = new Map([
  ...['true', '1', 'on', 'yes'].map((word) => [word, true] as const),
  ...['false', '0', 'off', 'no'].map((word) => [word, false] as const),
]);

/** The switch that wins over everything, a broken configuration included. */
export function isSwitchedOff(environment: Environment): boolean {
  return FLAGS.get(clean(environment.EVENT_LENS_ENABLED).toLowerCase()) === false;
}

/** Docker's env files and Windows' `set` leave quotes and spaces in the value. */
export function clean(value: string | undefined): string {
  return (value ?? '').trim().replace(/^(["'])([^"']*)\1$/, '$2');
}

/** Whether what is written to stdout may have colour. */
export function hasColor(): boolean {
  const { FORCE_COLOR: forced, NO_COLOR: refused, TERM: terminal } = process.env;
  return forced ? !['0', 'false'].includes(forced) : !refused && process.stdout.isTTY === true && terminal !== 'dumb';
}
