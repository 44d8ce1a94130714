// RDF as Sluice holds it, and the reading and writing of RDF files. A term is a string in one canonical N-Triples
// spelling, and a triple is a line of them (terms.ts). A changeset is a sequence of edits (changeset.ts). A file passes
// through input/, compression/ and archives/, and is parsed by lines/ (N-Triples, N-Quads) or syntaxes/ (all others);
// read/ joins these steps. patch/ reads RDF Patch. webassembly/ serves the inner loops that are written in that.
export { memberName } from './archives/member.ts';
export { archiveMembers } from './archives/members.ts';
export { blankNodeNames, nameBlankNodes, scopeBlankNodes } from './blank-nodes/names.ts';
export * from './changeset.ts';
export { unpacked } from './compression/decompress.ts';
export {
  isAmbiguousName,
  isArchiveName,
  isAuxiliaryFile,
  isCompressedName,
  isDataName,
  isJsonOrXmlName,
  isLinesName,
  isRdfName,
  mayBeFolder,
  USUAL_COMPRESSION_ENDINGS,
  withoutCompression,
  withoutFileEndings,
} from './file-names.ts';
export { asUtf8, decodeText } from './input/encoding.ts';
export { fileInput, type Input } from './input/input.ts';
export { lineBlocks } from './input/line-blocks.ts';
export { isWebPage, mayBeRdfXml } from './input/sniff.ts';
export { LineReader, malformedLineError } from './lines/line-reader.ts';
export { dataFactory } from './lines/n3.ts';
export { parseTerm } from './lines/parse-line.ts';
export { baseOfLocation, PLACEHOLDER_BASE } from './lines/relative-iris.ts';
export {
  canonicalTerm,
  canonicalTriple,
  hasValue,
  similarityKey,
  type Literals,
  mayBeSimilar,
} from './literals/canonical.ts';
export { INTEGER_RANGES, scientific, withoutTrailingZeros } from './literals/numbers.ts';
export { streamDecimal, streamLiteral, streamTime } from './literals/wikibase.ts';
export { dumpForPatches } from './patch/labels.ts';
export { type PatchHeader, patchHeader, readPatch } from './patch/read-patch.ts';
export { dataFiles, DataFileSelector, dataFilesInFolder } from './read/data-files.ts';
export { type ParsedDocument, parseDocument, RDF_MEDIA_TYPES } from './read/parse-document.ts';
export { type ReadOptions, readTriples, type ReadTriplesOptions, type Spelling } from './read/read-triples.ts';
export { type SortedDumpOptions, SortedDump } from './read/sorted-dump.ts';
export type { ContextLoader } from './syntaxes/json-ld-contexts.ts';
export { parseTurtle } from './syntaxes/turtle-reader.ts';
export * from './terms.ts';
export { checkOutputName, writeTriples } from './write/write-triples.ts';
