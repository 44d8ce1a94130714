import { mayBeRdfXml } from '@sluice/rdf';
import { unescape } from 'node:querystring';

// These tags are followed by a space or `>`, where the IRI that starts an N-Triples line has a colon.
const HTML_START = /^\s*<(html|head|body|title|meta|script|center|div|pre|p|h\d)[\s>]/i;
const XML_START = /^\s*(<!doctype\s|<!--|<\?xml\s)/i;
const LINK = /<a\s[^<>]*?\bhref\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/gi;
const INDEX_HEADING = /index of|directory listing|parent directory/i;

/** Whether an answer begins like an error page, in HTML or in XML that is not RDF. */
export function isHtml(bytes: Uint8Array, contentType = ''): boolean {
  const start = (length: number): string => new TextDecoder().decode(bytes.subarray(0, length));
  const first = start(512);
  return (
    HTML_START.test(first) || (XML_START.test(first) && !mayBeRdfXml(start(64 * 1024), /rdf\+xml/i.test(contentType)))
  );
}

/** Only a link to something directly inside the folder counts, so an index cannot lead anywhere else. */
function childName(link: string, folder: URL): string | undefined {
  if (!URL.canParse(link, folder.href)) return undefined;
  const target = new URL(link, folder);
  const path = unescape(target.pathname);
  const parent = unescape(folder.pathname);
  if (target.hostname !== folder.hostname || !path.startsWith(parent)) return undefined;
  return /^([^/]+)\/?$/.exec(path.slice(parent.length))?.[1];
}

/**
 * The names in a folder's index page, or `undefined` for some other page. An error page must never pass for an empty
 * folder, so a page that has words must either call itself an index or link to something numbered.
 */
export function namesInIndex(html: string, folderUrl: string): string[] | undefined {
  const folder = new URL(folderUrl.replace(/\/?([?#].*)?$/, '/'));
  const names = new Set<string>();
  for (const [, double, single, bare] of html.matchAll(LINK)) {
    const name = childName((double ?? single ?? bare ?? '').replaceAll('&amp;', '&'), folder);
    if (name !== undefined) names.add(name);
  }
  const hasWords = (): boolean => /\w/.test(html.replace(/<[^<>]*>/g, ''));
  const isIndex = INDEX_HEADING.test(html) || [...names].some((name) => /\d/.test(name)) || !hasWords();
  return isIndex ? [...names] : undefined;
}
