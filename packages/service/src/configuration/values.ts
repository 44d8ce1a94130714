// The schemas of values that several configuration keys share.
import { messageOf } from '@sluice/base';
import { wikibaseOf } from '@sluice/changesets';
import { checkBase } from '@sluice/engine';
import { parseHttpUrl } from '@sluice/http';
import { validate as isCron } from 'node-cron';
import { z } from 'zod';

export const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const BYTES = { kb: 1e3, mb: 1e6, gb: 1e9 };

function quantity(units: Record<string, number>, examples: string) {
  const error = `Write a number and a unit, as in ${examples}.`;
  const names = Object.keys(units).flatMap((unit) => (unit.endsWith('b') ? [unit, unit.toUpperCase()] : unit));
  const spelling = new RegExp(`^(?:0|(\\d+(?:\\.\\d+)?) ?(${names.join('|')}))$`);
  return z
    .string({ error })
    .regex(spelling, { error })
    .transform((text) => {
      const [, number = 0, unit = ''] = spelling.exec(text) ?? [];
      return Math.round(Number(number) * (units[unit.toLowerCase()] ?? 0));
    });
}

export const between = (least: number, most: number, range: string) =>
  z.number().min(least, `Give ${range}.`).max(most, `Give ${range}.`);

export const duration = quantity(MILLISECONDS, '500ms, 2s, 10m, 12h or 30d');
export const timeLimit = duration.pipe(between(1, MILLISECONDS.d, '1ms to 1d'));
export const size = quantity(BYTES, '500KB, 64MB or 2GB');
export const text = z.union([z.string().min(1), z.number().transform(String)], { error: 'Give a text.' });
export const count = z.coerce.number<number | string>({ error: 'Give a number.' }).int().positive();
export const schedule = z.string().refine(isCron, 'Write a cron schedule, seconds optional, as in "*/5 * * * * *".');

/** A string that `check` does not throw for. */
const checkedBy = (check: (value: string) => unknown) =>
  z.string().superRefine((value, context) => {
    try {
      check(value);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
    }
  });

export const url = checkedBy(parseHttpUrl);
export const baseIri = checkedBy(checkBase);
export const wikibaseBase = checkedBy(wikibaseOf).transform(wikibaseOf);

export const name = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,99}$/, 'A name has up to 100 letters, digits, dots, hyphens and underscores.');

export const credentials = { user: text.optional(), password: text.optional(), token: text.optional() };

export const hasOneLogin = ({ user, password, token }: { user?: string; password?: string; token?: string }): boolean =>
  (user === undefined) === (password === undefined) && (user === undefined || token === undefined);
export const ONE_LOGIN = 'Give both user and password, or else a token.';

export const webhook = z.strictObject({
  url,
  secret: z
    .string()
    .regex(
      /^(whsec_)?[A-Za-z0-9+/]{4,}={0,2}$/,
      'A secret is in base64, usually after whsec_. "openssl rand -base64 32" makes one.',
    ),
});
