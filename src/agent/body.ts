import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { codeOf, quote } from '../model/lens-error.ts';
import { Refusal } from './refusal.ts';

const MAX_BYTES = 10 * 1024 * 1024;
/** Of all the requests that are being read. */
const MAX_HELD_BYTES = 20 * MAX_BYTES;
const TOO_LARGE = 'The body is over 10 MB';

/** Reads bodies, within a limit for each and one for all together. */
export class BodyReader {
  private held = 0;

  async read(request: IncomingMessage): Promise<Buffer> {
    const encoding = request.headers['content-encoding']?.toLowerCase() || 'identity';
    if (encoding !== 'identity' && encoding !== 'gzip')
      throw new Refusal(415, `Content-Encoding is ${quote(encoding)}; expected gzip, or none.`);
    if (Number(request.headers['content-length']) > MAX_BYTES) throw new Refusal(413, `${TOO_LARGE}.`);
    const chunks: Buffer[] = [];
    let held = 0;
    const hold = (bytes: number): void => {
      held += bytes;
      this.held += bytes;
      if (this.held > MAX_HELD_BYTES) throw new Refusal(503, 'Too much is coming in at once.');
    };
    try {
      // The socket has to stay, for the answer.
      for await (const chunk of request.iterator({ destroyOnReturn: false })) {
        chunks.push(chunk);
        hold(chunk.length);
        if (held > MAX_BYTES) throw new Refusal(413, `${TOO_LARGE}.`);
      }
      if (encoding === 'identity') return Buffer.concat(chunks);
      hold(Math.min(MAX_BYTES, held * 1000));
      return await promisify(gunzip)(Buffer.concat(chunks), { maxOutputLength: MAX_BYTES });
    } catch (error) {
      if (error instanceof Refusal) throw error;
      if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw new Refusal(413, `${TOO_LARGE} once it is decompressed.`);
      throw new Refusal(400, codeOf(error).startsWith('Z_') ? 'The body is not gzip.' : 'The body was cut short.');
    } finally {
      this.held -= held;
    }
  }
}
