import { SluiceError } from '@sluice/base';
import { createCipheriv, createDecipheriv, createHash, createHmac, randomBytes } from 'node:crypto';
import { existsSync, linkSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const KEY_FILE = 'secret.key';
const CIPHER = 'aes-256-gcm';
const [KEY_BYTES, NONCE_BYTES, TAG_BYTES] = [32, 12, 16];

export const newToken = (): string => `sluice_${randomBytes(32).toString('base64url')}`;

/** An issued token is too random to guess, so a quick hash is enough. */
export const digestOfToken = (token: string): string => createHash('sha256').update(token).digest('hex');

/** Keeps secrets that must outlive a restart out of the database, with a key that only its owner can read. */
export class Seal {
  readonly #file: string;
  readonly #key: Buffer;

  constructor(folder: string) {
    const file = (this.#file = join(folder, KEY_FILE));
    if (!existsSync(file)) {
      const partial = `${file}.${randomBytes(6).toString('hex')}.partial`;
      writeFileSync(partial, randomBytes(KEY_BYTES), { mode: 0o600, flush: true });
      try {
        // Of workers that start together, the first makes the key. Not every file system has links.
        linkSync(partial, file);
      } catch {
        if (!existsSync(file)) renameSync(partial, file);
      }
      rmSync(partial, { force: true });
    }
    this.#key = createHash('sha256').update(readFileSync(file)).digest();
  }

  digest(value: unknown): string {
    return createHmac('sha256', this.#key).update(JSON.stringify(value)).digest('base64');
  }

  close(text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.#key, nonce);
    return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString('base64');
  }

  open(sealed: string): string {
    const bytes = Buffer.from(sealed, 'base64');
    const decipher = createDecipheriv(CIPHER, this.#key, bytes.subarray(0, NONCE_BYTES));
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
    } catch {
      throw new SluiceError('key-lost', `${this.#file} is not the key that sealed it. Give the webhook again.`);
    }
  }
}
