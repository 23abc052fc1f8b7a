import { writeDigits } from '../model/digits.ts';

const USUAL_BYTES = 64 * 1024;
const [COMMA, OPEN, CLOSE, MINUS] = [44, 91, 93, 45];

/**
 * Writes nested JSON lists as bytes. Joining strings would leave kilobytes of garbage for each trace, for the writer
 * to collect. Each item ends with a comma, which the end of its list takes back.
 */
export class ListWriter {
  private bytes = Buffer.allocUnsafeSlow(USUAL_BYTES);
  private at = 0;

  reset(): void {
    this.at = 0;
  }

  begin(): void {
    this.makeRoom(1)[this.at++] = OPEN;
  }

  end(): void {
    const bytes = this.makeRoom(2);
    if (bytes[this.at - 1] === COMMA) this.at--;
    bytes[this.at++] = CLOSE;
    bytes[this.at++] = COMMA;
  }

  /** The nearest whole number. */
  whole(value: number): void {
    const rounded = Math.round(value);
    if (!(Math.abs(rounded) < 2 ** 31)) {
      this.text(JSON.stringify(rounded));
      return;
    }
    const bytes = this.makeRoom(12);
    if (rounded < 0) bytes[this.at++] = MINUS;
    this.at = writeDigits(bytes, this.at, Math.abs(rounded) | 0);
    bytes[this.at++] = COMMA;
  }

  /** An item that is JSON already. */
  text(json: string): void {
    const bytes = this.makeRoom(json.length * 3 + 1);
    this.at += bytes.write(json, this.at);
    bytes[this.at++] = COMMA;
  }

  /** All since `reset`, once the outermost list has ended. */
  take(): string {
    const text = this.bytes.toString('utf8', 0, this.at - 1);
    if (this.bytes.length > USUAL_BYTES) this.bytes = Buffer.allocUnsafeSlow(USUAL_BYTES);
    return text;
  }

  private makeRoom(more: number): Buffer {
    if (this.at + more > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * (this.at + more));
    return this.bytes;
  }
}
