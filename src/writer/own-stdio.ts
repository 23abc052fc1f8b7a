import { writeSync } from 'node:fs';

/** For a thread of the package. What it printed the usual way would be read by nobody, and keep the app alive. */
export function printDirectly(): void {
  for (const [stream, descriptor] of [
    [process.stdout, 1],
    [process.stderr, 2],
  ] as const) {
    stream.write = (text: string | Uint8Array, ...rest: unknown[]): boolean => {
      try {
        writeSync(descriptor, Buffer.from(text));
      } catch {
        // The reader has gone, or does not keep up.
      }
      const done = rest.at(-1);
      if (typeof done === 'function') done();
      return true;
    };
  }
}
