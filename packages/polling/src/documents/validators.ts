import { type Download, withoutSecrets } from '@sluice/http';
import type { Validators } from './fetch-result.ts';

/** A URL as the server sees it, and as it may be stored. */
export const addressOf = (url: string): string => withoutSecrets(url).replace(/#.*/s, '');

export function validatorsIn({ url, headers }: Download): Validators | undefined {
  const { etag, 'last-modified': modified, date } = headers;
  // `Last-Modified` has whole seconds, so it is used only once that second is over. A second change could hide in it.
  const isSettled = modified !== undefined && Date.parse(modified) < (Date.parse(date ?? '') || Date.now() - 1000);
  if (!etag && !isSettled) return undefined;
  return { url: addressOf(url), ...(etag && { etag }), ...(isSettled && { lastModified: modified }) };
}

/**
 * The conditional headers for a request. None if a redirect now leads elsewhere, where old validators could match by
 * chance.
 */
export function conditionsFor(url: URL, validators: Validators | undefined): Record<string, string> {
  if (validators?.url !== addressOf(url.href)) return {};
  const { etag, lastModified } = validators;
  return { ...(etag && { 'if-none-match': etag }), ...(lastModified && { 'if-modified-since': lastModified }) };
}
