import { UsageError } from '@sluice/base';
import { unescape } from 'node:querystring';

export type Credentials = { user: string; password: string } | { token: string };

const SECRET_PARAMETER = /token|secret|passw|pwd|signature|credential|api[-_]?key|^(key|sig|auth|pass)$/i;

/** The URL as it may be shown or stored: without `user:password@`, and without parameters named like secrets. */
export function withoutSecrets(url: string): string {
  // A password with a raw / ? or # keeps the text from parsing, and must be hidden all the same.
  const userInfo = URL.canParse(url) ? /^(\s*[a-z][\w+.-]*:\/\/)[^/?#]*@/i : /^(\s*[a-z][\w+.-]*:\/\/).*@/is;
  return url.replace(userInfo, '$1').replace(/\?([^#]*)/, (_, query: string) => {
    const kept = query.split('&').filter((parameter) => !SECRET_PARAMETER.test(parameter.split('=', 1)[0] ?? ''));
    return kept.length > 0 ? `?${kept.join('&')}` : '';
  });
}

export function credentialsInUrl({ username, password }: URL): Credentials | undefined {
  return username || password ? { user: unescape(username), password: unescape(password) } : undefined;
}

/** Reads PREFIX_USER and PREFIX_PASSWORD, or PREFIX_TOKEN. */
export function credentialsFromEnvironment(prefix: 'SLUICE_SOURCE' | 'SLUICE_TARGET'): Credentials | undefined {
  const [user, password, token] = ['USER', 'PASSWORD', 'TOKEN'].map((name) => process.env[`${prefix}_${name}`]);
  const wrong = (message: string): UsageError => new UsageError('bad-credentials', message);
  if (token && (user || password)) throw wrong(`Set ${prefix}_TOKEN, or ${prefix}_USER and its password, not both.`);
  if (token) return { token: token.trim() };
  if (user && password === undefined) throw wrong(`${prefix}_USER is set, but ${prefix}_PASSWORD is not.`);
  if (!user && password) throw wrong(`${prefix}_PASSWORD is set, but ${prefix}_USER is not.`);
  return user ? { user, password: password ?? '' } : undefined;
}
