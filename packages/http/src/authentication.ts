import { UsageError } from '@sluice/base';
import { createHash, randomBytes } from 'node:crypto';
import type { Credentials } from './secrets.ts';

interface Challenge {
  readonly scheme: string;
  readonly parameters: Map<string, string>;
}

/** Strongest first. */
const DIGEST_HASHES = new Map([
  ['SHA-256', 'sha256'],
  ['MD5', 'md5'],
]);

/** One `WWW-Authenticate` value may hold several challenges: a bare word begins the next. */
function parseChallenges(header: string): Challenge[] {
  const challenges: Challenge[] = [];
  for (const [, word = '', quoted, bare] of header.matchAll(
    /([\w.-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g,
  )) {
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare;
    if (value === undefined) challenges.push({ scheme: word.toLowerCase(), parameters: new Map() });
    else challenges.at(-1)?.parameters.set(word.toLowerCase(), value);
  }
  return challenges;
}

const algorithmOf = ({ parameters }: Challenge): string => (parameters.get('algorithm') ?? 'MD5').toUpperCase();

function strongest(challenges: readonly Challenge[]): Challenge | undefined {
  const digests = challenges.filter(
    ({ scheme, parameters }) =>
      scheme === 'digest' && (parameters.get('qop') ?? 'auth').split(/\s*,\s*/).includes('auth'),
  );
  const supported = [...DIGEST_HASHES.keys()].flatMap((name) => digests.filter((one) => algorithmOf(one) === name));
  return supported[0] ?? challenges.find(({ scheme }) => scheme === 'basic');
}

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

/** Headers travel as Latin-1, so this puts the text's UTF-8 bytes on the wire. */
const asUtf8 = (text: string): string => Buffer.from(text).toString('latin1');

/**
 * Authenticates one set of credentials to one origin, with Bearer, Basic or Digest. A password is not sent until the
 * server has named a scheme, since Basic would reveal it to a server that wants Digest. The challenge is then reused,
 * so later requests take one round trip.
 */
export class Authenticator {
  readonly #credentials: Credentials;
  #challenge: Challenge | undefined;
  #nonceCount = 0;

  constructor(credentials: Credentials) {
    const inHeader = 'token' in credentials ? credentials.token : credentials.user;
    if (/[\x00-\x1f\x7f]/.test(inHeader)) {
      throw new UsageError('bad-credentials', 'The user name or token holds a line break or other control character.');
    }
    this.#credentials = credentials;
  }

  /** The `Authorization` header for a request, if one can be made yet. */
  authorization(method: string, path: string): string | undefined {
    if ('token' in this.#credentials) return `Bearer ${asUtf8(this.#credentials.token)}`;
    if (!this.#challenge) return undefined;
    const { user, password } = this.#credentials;
    if (this.#challenge.scheme === 'basic') return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
    return this.#digest(this.#challenge, asUtf8(user), asUtf8(password), method, path);
  }

  /**
   * Stores the best challenge of a 401, and returns whether to send the request again. If the request has already
   * answered a challenge, only a stale nonce justifies that: anything else means that the password is wrong.
   */
  acceptChallenge(header: string, hasAnswered: boolean): boolean {
    const challenge = 'token' in this.#credentials ? undefined : strongest(parseChallenges(header));
    if (!challenge) return false;
    if (challenge.parameters.get('nonce') !== this.#challenge?.parameters.get('nonce')) this.#nonceCount = 0;
    this.#challenge = challenge;
    return !hasAnswered || challenge.parameters.get('stale')?.toLowerCase() === 'true';
  }

  /** RFC 7616, section 3.4. */
  #digest(challenge: Challenge, user: string, password: string, method: string, path: string): string {
    const { realm = '', nonce = '', opaque, qop, algorithm } = Object.fromEntries(challenge.parameters);
    const hash = (...parts: string[]): string =>
      createHash(DIGEST_HASHES.get(algorithmOf(challenge)) ?? 'md5')
        .update(parts.join(':'), 'latin1')
        .digest('hex');
    const count = (++this.#nonceCount).toString(16).padStart(8, '0');
    const clientNonce = randomBytes(16).toString('hex');
    const protection = qop === undefined ? [] : [count, clientNonce, 'auth'];
    const response = hash(hash(user, realm, password), nonce, ...protection, hash(method, path));

    const quoted = Object.entries({ username: user, realm, nonce, uri: path, response, opaque });
    const fields = quoted.flatMap(([name, value]) => (value === undefined ? [] : `${name}=${quote(value)}`));
    if (algorithm !== undefined) fields.push(`algorithm=${algorithm}`);
    if (qop !== undefined) fields.push('qop=auth', `nc=${count}`, `cnonce=${quote(clientNonce)}`);
    return `Digest ${fields.join(', ')}`;
  }
}
