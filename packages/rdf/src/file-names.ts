// Classifies files by their names, for dumps and for feeds. A name decides only whether a file in a folder or an
// archive is data. How the file is read is decided by its content.
import { pathToFileURL } from 'node:url';

const SYNTAX = 'nt|ntriples|nq|nquads|ttl|turtle|n3|trig|rdf|rdfs|rdfxml|owl|jsonld';
const COMPRESSION = 'gz|gzip|bz2|bzip2|xz|zst|zstd';
const UNSUPPORTED_PACKING = '7z|rar|lz4?|lzma|br|z';
const ARCHIVE = 'zip|tar|tgz|tbz2?|txz|tzst';

/** The usual ending of each compression that Sluice reads. */
export const USUAL_COMPRESSION_ENDINGS = ['.gz', '.bz2', '.xz', '.zst'];

const RDF_ENDING = new RegExp(`\\.(${SYNTAX})(\\.(${COMPRESSION}|${ARCHIVE}))*$`, 'i');
const ARCHIVE_ENDING = new RegExp(`\\.(${ARCHIVE})(\\.(${COMPRESSION}))?$`, 'i');
const COMPRESSED_ENDING = new RegExp(`\\.(${COMPRESSION}|t(gz|bz2?|xz|zst))$`, 'i');
const COMPRESSION_ENDING = new RegExp(`\\.(${COMPRESSION})$`, 'i');
const LINES_ENDING = new RegExp(`\\.(nt|ntriples|nq|nquads)(\\.(${COMPRESSION}))?$`, 'i');
const JSON_ENDING = new RegExp(`\\.json(ld)?(\\.(${COMPRESSION}))?$`, 'i');
const RDF_XML_ENDING = new RegExp(`\\.(rdf|rdfs|rdfxml|owl)(\\.(${COMPRESSION}))?$`, 'i');
const ALL_ENDINGS = new RegExp(`(\\.(${SYNTAX}|xml|json))?(\\.(${COMPRESSION}|${ARCHIVE}))*$`, 'i');

const UNSUPPORTED_ENDING = new RegExp(
  `\\.((hdt|trix|rj|jelly|brf|trdf|rpb|ttls|hext)(\\.(${COMPRESSION}))?|(${SYNTAX})\\.(${UNSUPPORTED_PACKING}|lzo|sz|snappy))$`,
  'i',
);
const AMBIGUOUS_NAME = new RegExp(`(^|/)([^./]*|[^/]*\\.(xml|json|txt|\\d+|${COMPRESSION}))$`, 'i');

const OTHER_DATA_ENDING = new RegExp(`\\.(ru|sparql|rdfp|rdf-?patch|trp|${UNSUPPORTED_PACKING})$`, 'i');
const HIDDEN_PATH = /(^|\/)(\.(?!\.?\/)|__MACOSX\/)/;
const SYSTEM_PATH = /(^|\/)(\._|\.[^./][^/]*\/|__MACOSX\/|(thumbs\.db|desktop\.ini)$)/i;
const AUXILIARY_ENDING =
  /~$|\.(part|partial|filepart|crdownload|download|te?mp|bak|orig|lock|md5|sha\d*|(md5|sha\d+)sum|asc|sig)$/i;
const FILES_WITHOUT_ENDING =
  /^(readme|licen[cs]e|copying|notice|authors|changelog|version|makefile|(md5|sha\d*)sums?)$/i;

const isUrl = (name: string): boolean => /^[a-z][a-z\d+.-]+:\/\//i.test(name) && URL.canParse(name);

/** A URL's query string is no part of the name. */
const pathOf = (name: string): string => (isUrl(name) ? new URL(name).pathname : name);

export const locationOf = (name: string): URL => (isUrl(name) ? new URL(name) : pathToFileURL(name));

/** Whether it names an RDF syntax, as `a.ttl`, `a.owl.xz` and `a.nt.zip` do. `a.xml` and `a.json` may be anything. */
export const isRdfName = (name: string): boolean => RDF_ENDING.test(pathOf(name));

export const isArchiveName = (name: string): boolean => ARCHIVE_ENDING.test(pathOf(name));

/** Whether it names RDF in a syntax or a compression that Sluice does not read, as `a.hdt` and `a.nt.7z` do. */
export const isUnsupportedRdfName = (name: string): boolean => UNSUPPORTED_ENDING.test(pathOf(name));

/** Whether only its content can tell if it is RDF, as with `a.xml`, `a.gz` and `part-00000`. */
export const isAmbiguousName = (name: string): boolean => AMBIGUOUS_NAME.test(pathOf(name));

export const isCompressedName = (name: string): boolean => COMPRESSED_ENDING.test(pathOf(name));

export const isJsonName = (name: string): boolean => JSON_ENDING.test(pathOf(name));

export const isRdfXmlName = (name: string): boolean => RDF_XML_ENDING.test(pathOf(name));

/** Whether it names N-Triples or N-Quads. */
export const isLinesName = (name: string): boolean => LINES_ENDING.test(pathOf(name));

/** JSON-LD and RDF/XML are often named `.json` and `.xml`, and so is much that is not RDF. */
export const isJsonOrXmlName = (path: string): boolean => /\.(json|xml)$/i.test(withoutCompression(path));

/**
 * What tools and operating systems leave beside data, such as `._a.nt`, in which macOS keeps the attributes of `a.nt`.
 * A dump's reader skips these silently, and names every other file that it skips.
 */
export const isSystemFile = (path: string): boolean =>
  SYSTEM_PATH.test(path) || (/(^|\/)\.[^/]*$/.test(path) && !isRdfName(path));

/**
 * Hidden files, checksums, signatures, backups and unfinished downloads. A feed's reader skips these silently. That is
 * more than a dump's reader does, since a feed is listed again and again while its publisher writes to it.
 */
export const isAuxiliaryFile = (path: string): boolean => HIDDEN_PATH.test(path) || AUXILIARY_ENDING.test(path);

/** Whether the file may hold triples or changes to them, be it in a form that Sluice reads or not. */
export const isDataName = (path: string): boolean =>
  !isAuxiliaryFile(path) &&
  (isRdfName(path) ||
    isArchiveName(path) ||
    isCompressedName(path) ||
    isUnsupportedRdfName(path) ||
    OTHER_DATA_ENDING.test(path));

/** Whether the name has no ending, and is not that of a README or the like. A version's `.0` and `.rc1` are no endings. */
export const mayBeFolder = (name: string): boolean =>
  !isAuxiliaryFile(name) && !isDataName(name) && !/\.[a-z]{2,6}$/i.test(name) && !FILES_WITHOUT_ENDING.test(name);

export const withoutCompression = (name: string): string => name.replace(COMPRESSION_ENDING, '');

/** Without the endings of its syntax (`.xml` and `.json` included), its compression and its archive format. */
export const withoutFileEndings = (name: string): string => name.replace(ALL_ENDINGS, '');
