import { SluiceError } from '@sluice/base';
import { createCipheriv, createDecipheriv, createHash, createHmac, randomBytes } from 'node:crypto';
import { existsSync, linkSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const KEY_FILE = 'secret.key';
const CIPHER = 'aes-256-gcm';
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export const newToken = (): string => `sluice_${randomBytes(32).toString('base64url')}`;

/** A token is too random to guess, so a fast hash is enough. */
export const digestOfToken = (token: string): string => createHash('sha256').update(token).digest('hex');

/**
 * The key in a folder's `secret.key`, which is created on first use and readable only by its owner. It encrypts
 * webhooks before they are stored, and what a cluster's workers send each other. Each thread has its own instance.
 */
export class SecretKey {
  readonly #file: string;
  readonly #key: Buffer;

  constructor(folder: string) {
    const file = join(folder, KEY_FILE);
    this.#file = file;
    if (!existsSync(file)) {
      const partial = `${file}.${randomBytes(6).toString('hex')}.partial`;
      writeFileSync(partial, randomBytes(KEY_BYTES), { mode: 0o600, flush: true });
      try {
        // Linking fails if the file exists, so the first of several workers wins. Some file systems have no links.
        linkSync(partial, file);
      } catch {
        if (!existsSync(file)) renameSync(partial, file);
      }
      rmSync(partial, { force: true });
    }
    this.#key = createHash('sha256').update(readFileSync(file)).digest();
  }

  /** A keyed hash, so that a stored digest does not help to guess a secret in the value. */
  digest(value: unknown): string {
    return createHmac('sha256', this.#key).update(JSON.stringify(value)).digest('base64');
  }

  encrypt(text: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.#key, nonce);
    return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString('base64');
  }

  decrypt(encrypted: string): string {
    const bytes = Buffer.from(encrypted, 'base64');
    const decipher = createDecipheriv(CIPHER, this.#key, bytes.subarray(0, NONCE_BYTES));
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    try {
      return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
    } catch {
      throw new SluiceError('key-lost', `${this.#file} is not the key that encrypted it. Give the webhook again.`);
    }
  }
}
