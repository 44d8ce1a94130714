import { messageOf, UsageError } from '@sluice/base';
import { parseHttpUrl, withoutSecrets } from '@sluice/http';
import type { DocumentSource } from './sources.ts';

/** White space, and the invisible characters that editors and web pages leave at the ends of a line. */
const MARGINS = /^[\s\u200b-\u200f\u2060]+|[\s\u200b-\u200f\u2060\x00\x1a]+$/g;
const COMMENT = /(?:^|\s)#(?:\s.*|(?<=^#).*)?$/;
/** A URL in angle brackets, as in RDF, or in quotes, as from a spreadsheet. */
const ENCLOSED = /^(?:<(.*)>|["“”](.*)["“”]|'(.*)')[,;]*$/;

function urlIn(line: string): URL | undefined {
  const bare = line.replace(MARGINS, '').replace(COMMENT, '').trimEnd();
  if (/^[,;]*$/.test(bare)) return undefined;
  const enclosed = ENCLOSED.exec(bare)?.slice(1).join('').trim();
  if (enclosed === '') return undefined;
  const invalid = (fault: string) => new UsageError('bad-url', fault);
  const text = enclosed ?? bare;
  if (/\s|["<>]|^[^?]+[,;]\s*https?:\/\//i.test(text)) {
    throw invalid('Give one URL on each line, and nothing else. In a URL, write a space as %20.');
  }
  if (enclosed === undefined && /[,;]$/.test(text)) {
    throw invalid(`It ends in "${text.slice(-1)}". Remove that, or put the URL in quotes if it belongs there.`);
  }
  return parseHttpUrl(text);
}

/**
 * Each document's name, which has no secrets, and its URL. A fragment names a part of a document, and is dropped.
 *
 * @param locate Names a line, counted from 1, for an error.
 */
function documentsIn(lines: readonly string[], locate: (line: number) => string): Map<string, string> {
  const documents = new Map<string, string>();
  for (const [index, line] of lines.entries()) {
    try {
      const url = urlIn(line)?.href.replace(/#.*/, '');
      if (url === undefined) continue;
      const name = withoutSecrets(url);
      if ((documents.get(name) ?? url) !== url) {
        throw new UsageError('bad-url', 'It differs from an earlier URL only in a password, token or key.');
      }
      documents.set(name, url);
    } catch (error) {
      throw new UsageError('bad-document-list', `${locate(index + 1)}: ${messageOf(error)}`);
    }
  }
  return documents;
}

/**
 * Returns a function that lists a source's current documents. A file is parsed again only when its text has changed.
 */
export function documentList(
  { documents: list, credentials }: DocumentSource,
  read: (file: string) => string,
): () => ReadonlyMap<string, string> {
  const isFile = typeof list === 'string';
  const invalid = (fault: string) => new UsageError('bad-document-list', `${isFile ? list : 'The list'} ${fault}`);
  let last: { text: string; documents: Map<string, string> } | undefined;
  return () => {
    const text = isFile ? read(list) : '';
    if (text === last?.text) return last.documents;
    const documents = isFile
      ? documentsIn(text.split('\n'), (line) => `${list}, line ${line}`)
      : documentsIn(list, (number) => `URL ${number}`);
    // A file that is being saved is empty for a moment.
    if (documents.size === 0) throw invalid('names no document.');
    if (credentials && new Set(Array.from(documents.keys(), (name) => new URL(name).origin)).size > 1) {
      throw invalid(
        'names several servers, and each would get the credentials. Give their server a source of its own.',
      );
    }
    last = { text, documents };
    return documents;
  };
}
