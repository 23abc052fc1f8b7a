import type { DocumentChange } from '../model/documents.ts';
import {
  REPLAY_KEPT_MS,
  type Replay,
  type ReplayAnswer,
  type ReplayOrder,
  type ReplayQuestion,
} from '../model/replay.ts';
import { createRecipient } from '../model/sealed.ts';
import type { Source } from '../model/segment.ts';
import { emptyWrite, type UseStore } from '../store/store.ts';

/** This process's side of the replays in the store. The steps are described with `Replay`. */
export class ReplayDesk {
  private readonly source: Source;
  private readonly use: UseStore;
  private readonly ask: (question: ReplayQuestion) => Promise<ReplayAnswer>;
  /** The replays that this process has looked at, with the key of each that it has offered to run. */
  private readonly seen = new Map<string, ReturnType<typeof createRecipient> | undefined>();

  constructor(source: Source, use: UseStore, ask: ReplayDesk['ask']) {
    this.source = source;
    this.use = use;
    this.ask = ask;
  }

  /** Takes each replay that is meant for this app one step further. */
  async poll(nowMs: number): Promise<void> {
    const { service, environment } = this.source;
    const open = (await this.use((store) => store.documents('replays'))).flatMap(({ key: [id], value }) =>
      value && value.untilMs > nowMs && value.service === service && value.environment === environment
        ? [{ id, replay: value }]
        : [],
    );
    for (const id of this.seen.keys()) if (!open.some((one) => one.id === id)) this.seen.delete(id);
    for (const { id, replay } of open) {
      const recipient = this.seen.get(id);
      if (replay.state === 'asked' && !this.seen.has(id)) await this.offer(id, replay);
      else if (replay.state === 'sent' && recipient && replay.key === recipient.key)
        await this.run(id, replay, JSON.parse(recipient.open(replay.sealed ?? '')));
    }
  }

  private async offer(id: string, target: Replay): Promise<void> {
    const { refusal } = await this.ask({ target });
    const recipient = refusal === undefined ? createRecipient() : undefined;
    this.seen.set(id, recipient);
    await this.advance(id, target, 'asked', recipient ? { state: 'offered', key: recipient.key } : { refusal });
  }

  private async run(id: string, target: Replay, order: ReplayOrder): Promise<void> {
    this.seen.set(id, undefined);
    if (!(await this.advance(id, target, 'sent', { state: 'running', sealed: undefined }))) return;
    const { result, refusal } = await this.ask({ target, order });
    await this.advance(id, target, 'running', { state: result ? 'done' : 'cancelled', result, refusal });
  }

  /** False if someone else has moved it on meanwhile. */
  private async advance(id: string, { untilMs }: Replay, from: Replay['state'], to: Partial<Replay>): Promise<boolean> {
    let hasMoved = false;
    const document: DocumentChange<'replays'> = {
      collection: 'replays',
      key: [id],
      expiresMs: untilMs + REPLAY_KEPT_MS,
      change(stored) {
        hasMoved = stored?.state === from;
        return stored && hasMoved ? { ...stored, ...to } : stored;
      },
    };
    await this.use((store) => store.write({ ...emptyWrite(), documents: [document] }));
    return hasMoved;
  }
}
