// The producer of Wikibase's update stream repairs some IRIs that no strict parser reads. A dump must be read alike.

const ESCAPE = /\\(?:u|U0000)([\da-fA-F]{4})/g;

/** An IRI's text as a file spells it, with ``|{}`^\`` percent-encoded, and without line feeds. */
export const repairIri = (text: string): string =>
  text
    .replace(ESCAPE, (_, digits: string) => String.fromCharCode(parseInt(digits, 16)))
    .replaceAll('\n', '')
    .replace(/[|{}`^]|\\(?!U[\da-fA-F]{8})/g, (character) => encodeURIComponent(character));

/** A line of N-Triples with its IRIs repaired. A literal is matched too, so that nothing in it is taken for an IRI. */
export const withRepairedIris = (line: string): string =>
  line.replace(/".*"|<[^<>"]*>/gs, (found) => (found.startsWith('<') ? repairIri(found) : found));
