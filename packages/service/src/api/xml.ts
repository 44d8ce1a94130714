// XML 1.0 has no way to write most control characters, U+FFFE, U+FFFF or half of a surrogate pair, not even as a
// reference. A parser also reads a raw carriage return as a line feed.
import { UsageError } from '@sluice/base';
import type { FastifyReply } from 'fastify';

const UNWRITABLE = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

const reference = (character: string): string => `&#${character.charCodeAt(0)};`;

/** For text and attribute values. The finished document must still go through `sendXml`. */
export const escaped = (text: string): string => text.replace(/[&<>"]/g, reference);

/** For N-Triples or JSON that is shown in XML: both can spell any character as an escape. */
export const withUnicodeEscapes = (text: string): string =>
  text.replace(UNWRITABLE, (found) => `\\u${found.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`);

export const isXml = (type: string): boolean => type.endsWith('+xml');

/**
 * Sends a document whose markup has no carriage returns. A character that XML cannot hold becomes U+FFFD, and the header
 * `Sluice-Replaced` counts those, so that a client can tell and ask for another format.
 */
export function sendXml(reply: FastifyReply, document: string): FastifyReply {
  let replaced = 0;
  const wellFormed = document.replaceAll('\r', reference('\r')).replace(UNWRITABLE, () => {
    replaced++;
    return '\ufffd';
  });
  if (replaced > 0) reply.header('sluice-replaced', replaced);
  return reply.send(wellFormed);
}

/**
 * Oxigraph writes an element without a name for an IRI that does not end in an XML name, and takes any label for a
 * `rdf:nodeID`. A class can go in an attribute. RDF/XML has no spelling for such a predicate.
 */
export function repairRdfXml(document: string): string {
  const repaired = document
    .replaceAll('\n\t<oxprefix: xmlns:oxprefix=', '\n\t<rdf:Description rdf:type=')
    .replaceAll('\n\t</oxprefix:>', '\n\t</rdf:Description>')
    .replaceAll(' rdf:nodeID="', '$&b');
  const [, whole, reserved] = /<oxprefix: xmlns:oxprefix="([^"]*)"|<(xmlns:[^\s>]*)/.exec(repaired) ?? [];
  if (whole === undefined && reserved === undefined) return repaired;
  throw new UsageError('not-acceptable', `RDF/XML cannot express <${whole ?? reserved}>. Ask for N-Triples or Turtle.`);
}
