// RDF as Sluice holds it, and the reading and writing of RDF files. A term is a string in one canonical N-Triples
// spelling, and a triple is a line of them (terms.ts). A changeset is a sequence of edits (changeset.ts). A file passes
// through input/, compression/ and archives/, and is parsed by lines/ (N-Triples, N-Quads) or syntaxes/ (all others);
// read/ joins these steps. patch/ reads RDF Patch.
export { memberName } from './archives/member.ts';
export { archiveMembers } from './archives/members.ts';
export { blankNodeNames, nameBlankNodes, scopeBlankNodes } from './blank-node-names.ts';
export { lineBlocks } from './blocks.ts';
export * from './changeset.ts';
export { dataFiles, dataFilesInFolder, DataSelection } from './data-files.ts';
export { asUtf8, decodeText } from './encoding.ts';
export {
  isArchiveName,
  isCompressedName,
  isDataName,
  isIncidental,
  isJsonOrXmlName,
  isLinesName,
  isRdfName,
  isVagueName,
  mayBeFolder,
  USUAL_COMPRESSION_ENDINGS,
  withoutCompression,
  withoutFileEndings,
} from './file-names.ts';
export { fileInput, type Input } from './input.ts';
export { LineFilter } from './line-filter.ts';
export { LineReader, refusal } from './line-reader.ts';
export {
  canonicalTerm,
  canonicalTriple,
  hasValue,
  likenessOf,
  type Literals,
  mayBeAlike,
} from './literals/canonical.ts';
export { INTEGER_RANGES, scientific, withoutTrailingZeros } from './literals/numbers.ts';
export { streamDecimal, streamLiteral, streamTime } from './literals/wikibase.ts';
export { dataFactory } from './n3.ts';
export { type ParsedDocument, parseDocument, RDF_MEDIA_TYPES } from './parse-document.ts';
export { parseTerm } from './parse-line.ts';
export { type PatchHeader, patchHeader, readPatch } from './patch.ts';
export { dumpForPatches } from './patch-labels.ts';
export { type ReadOptions, readTriples, type ReadTriplesOptions, type Spelling } from './read.ts';
export { baseOfLocation, PLACEHOLDER_BASE } from './relative-iris.ts';
export { isWebPage, mayBeRdfXml } from './sniff.ts';
export { type DumpOptions, SortedDump } from './sorted-dump.ts';
export type { Contexts } from './syntaxes/json-ld-contexts.ts';
export { parseTurtle } from './syntaxes/turtle-reader.ts';
export * from './terms.ts';
export { unpacked } from './unpack.ts';
export { checkOutputName, writeTriples } from './write.ts';
