import { LensError, messageOf } from '../model/lens-error.ts';
import { post, type Reply } from '../outputs/post.ts';
import { readJson } from '../store/reading.ts';
import { UnfitError } from '../store/store.ts';
import { PARCEL_TYPE } from './parcel.ts';
import { FullError, type Receiver } from './receiver.ts';

const TIMEOUT_MS = 30_000;
const MAX_DOCUMENT_BYTES = 32 * 1024 * 1024;

/** Sends to an agent, or to several behind one URL. */
export function agentReceiver(url: string, token: string, service: string): Receiver {
  const call = async (route: string, type: string, body: string | Buffer, maxReply?: number): Promise<Reply> => {
    const headers = token ? { authorization: `Bearer ${token}` } : undefined;
    const reply = await post(`${url.replace(/\/*$/, '')}/v1/${route}`, body, {
      headers,
      type,
      maxReply,
      timeoutMs: TIMEOUT_MS,
    }).catch((error) => {
      throw new LensError(`The agent at ${url} failed. ${messageOf(error)}`);
    });
    const answer = readJson<{ error?: string }>(reply.text);
    // Any web server may say 200.
    if (reply.status === 200 && answer) return reply;
    const guess =
      reply.status === 413 ? 'A proxy before it has to allow bodies of 10 MB.' : 'Is that an event-lens agent?';
    const reason = typeof answer?.error === 'string' ? answer.error.slice(0, 300) : guess;
    const message = `The agent at ${url} answered ${reply.status}. ${reason}`;
    if (reply.status === 413 || (reply.status === 400 && answer)) throw new UnfitError(message);
    throw new FullError(message, reply.retryMs);
  };
  return {
    maxParcels: 1,
    async receive(parcels) {
      for (const parcel of parcels) {
        const { text } = await call('parcels', PARCEL_TYPE, parcel);
        if (readJson<{ spooled?: boolean }>(text)?.spooled !== true)
          throw new LensError(`${url} did not acknowledge a parcel. Is that an event-lens agent?`);
      }
    },
    async documents(collection, after) {
      const asked = JSON.stringify({ collection, service, after });
      return JSON.parse((await call('documents', 'application/json', asked, MAX_DOCUMENT_BYTES)).text).documents;
    },
    close: async () => {},
  };
}
