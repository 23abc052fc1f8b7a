import { createCipheriv, createDecipheriv, createECDH, createHash, type ECDH } from 'node:crypto';

// Text for one process alone, through a store that others can read. Each pair of keys serves once.

const CURVE = 'prime256v1';
/** No key is used twice, so the nonce can be fixed. */
const NONCE = Buffer.alloc(12);

/** Makes a public key, and the only function that can open what is sealed with it. */
export function createRecipient(): { key: string; open(sealed: string): string } {
  const pair = createECDH(CURVE);
  return {
    key: pair.generateKeys('base64'),
    open(sealed) {
      const [sender = '', tag = '', body = ''] = sealed.split('.');
      const decipher = createDecipheriv('aes-256-gcm', secretOf(pair, sender), NONCE, { authTagLength: 16 });
      decipher.setAuthTag(Buffer.from(tag, 'base64'));
      return Buffer.concat([decipher.update(body, 'base64'), decipher.final()]).toString();
    },
  };
}

export function seal(text: string, key: string): string {
  const pair = createECDH(CURVE);
  const sender = pair.generateKeys('base64');
  const cipher = createCipheriv('aes-256-gcm', secretOf(pair, key), NONCE);
  const body = Buffer.concat([cipher.update(text), cipher.final()]);
  return [sender, cipher.getAuthTag().toString('base64'), body.toString('base64')].join('.');
}

function secretOf(own: ECDH, other: string): Buffer {
  return createHash('sha256').update(own.computeSecret(other, 'base64')).digest();
}
