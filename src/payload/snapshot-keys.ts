import { type NumberRole, numberRoleOf } from './account-numbers.ts';
import type { Redactor } from './redactor.ts';
import { contextOf, type KeyContext } from './secret-context.ts';
import { type KeyVerdict, wordsOf } from './secret-keys.ts';

export const MAX_KEY = 100;
const MAX_CACHED = 5000;

export interface Key {
  name: string;
  /** `"key":` in UTF-8, four bytes to a number, and how many bytes that is. */
  words: number[];
  length: number;
  verdict: KeyVerdict;
  context: KeyContext | undefined;
  numberRole: NumberRole;
  /** The key or class that it stood below last time, and what that made of it. */
  owner: string;
  isSecretBelowOwner: boolean;
  /** The key that came after it last time. Payloads repeat themselves, and this saves most look-ups. */
  next: Key | undefined;
}

/** What a snapshot needs to know of each key, worked out once. */
export class SnapshotKeys {
  private readonly redactor: Redactor;
  private readonly known = new Map<string, Key>();
  private latest: Key;

  constructor(redactor: Redactor) {
    this.redactor = redactor;
    this.latest = this.learn('');
  }

  get(name: string): Key {
    const { latest } = this;
    let key = latest.next;
    if (key === undefined || key.name !== name) {
      key = this.known.get(name) ?? this.learn(name);
      if (name.length > MAX_KEY) return key;
      latest.next = key;
    }
    this.latest = key;
    return key;
  }

  private learn(name: string): Key {
    // `$type` and `$cut` are the snapshot's own, so the app's keys of that form get one more `$`.
    const shown = /^\$+(?:type|cut)$/.test(name) ? `$${name}` : this.redactor.text(name, MAX_KEY);
    const bytes = Buffer.from(`${JSON.stringify(shown)}:\0\0\0`);
    const key: Key = {
      name,
      words: Array.from({ length: bytes.length >> 2 }, (_, index) => bytes.readInt32LE(4 * index)),
      length: bytes.length - 3,
      verdict: this.redactor.key(name),
      context: contextOf(name),
      numberRole: numberRoleOf(wordsOf(name)),
      owner: '',
      isSecretBelowOwner: false,
      next: undefined,
    };
    if (this.known.size >= MAX_CACHED) this.known.clear();
    if (name.length <= MAX_KEY) this.known.set(name, key);
    return key;
  }
}
