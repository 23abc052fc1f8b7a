import { format } from 'node:util';
import { Patches } from '../../recorder/patches.ts';

const MAX_LENGTH = 1_000_000;

/** Takes what is printed, in place of stdout, until it is released. */
export class CapturedOutput {
  private readonly patches = new Patches();
  private text = '';

  constructor() {
    this.patches.method(process.stdout, 'write', () => (chunk: string | Uint8Array, ...rest: unknown[]) => {
      this.add(typeof chunk === 'string' ? chunk : Buffer.from(chunk).toString());
      const done = rest.at(-1);
      if (typeof done === 'function') process.nextTick(done);
      return true;
    });
    // A test runner's console does not write to stdout.
    this.patches.methods(
      console,
      ['log', 'info'],
      () =>
        (...args: unknown[]) =>
          this.add(`${format(...args)}\n`),
    );
  }

  take(): string {
    const { text } = this;
    this.text = '';
    return text;
  }

  release(): void {
    this.patches.undo();
  }

  private add(text: string): void {
    if (this.text.length < MAX_LENGTH) this.text += text;
  }
}
