// The User-Agent header, which names Sluice and gives the user's contact.

/** Defined by the bundler, and so undefined when the source is run directly. */
declare const SLUICE_VERSION: string | undefined;

/** The name by which servers, and their robots.txt, know Sluice. */
export const PRODUCT_TOKEN = 'rdf-sluice';

const VERSION = typeof SLUICE_VERSION === 'string' ? SLUICE_VERSION : '0.0.0';

const WIKIMEDIA_HOST =
  /(^|\.)(wik(i(media|data|pedia|source|books|quote|news|versity|voyage|functions)|tionary)|mediawiki)\.org\.?$/;

const percentEncoded = (text: string): string => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

/** A header is one line of ASCII. Line breaks become spaces, and other characters are encoded as in a URL. */
const asHeaderText = (text: string): string =>
  text
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .trim()
    .replace(/[^ -~]+/g, percentEncoded);

/** Like the proxy settings, the contact comes from the environment. The service puts its key there for its threads. */
export function userAgent(contact = process.env.SLUICE_CONTACT): string {
  const text = asHeaderText(contact ?? '');
  return `${PRODUCT_TOKEN}/${VERSION}${text && ` (${text})`}`;
}

/** A warning for a user who has set no contact and is about to read from Wikimedia. */
export function contactAdvice(
  locations: Iterable<string | undefined>,
  contact = process.env.SLUICE_CONTACT,
): string | undefined {
  if (asHeaderText(contact ?? '') !== '') return undefined;
  for (const location of locations) {
    const host = location !== undefined && URL.canParse(location) ? new URL(location).hostname : '';
    if (!WIKIMEDIA_HOST.test(host)) continue;
    return `${host} asks its clients for a contact, and may block those that give none. Set SLUICE_CONTACT to your e-mail address or a URL.`;
  }
  return undefined;
}
