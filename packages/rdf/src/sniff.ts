import { SluiceError } from './errors.ts';

export const SNIFFED_BYTES = 1024;

const UNPACK = 'Unpack it first: only one layer of gzip or bzip2 is read directly';
const CONVERT = 'Convert it to N-Triples, N-Quads or Turtle';
const CHECK = 'Check that it is the right file';

/** How a file starts, what it then is, and what to do. The first match counts. */
const OTHER_FORMATS: readonly (readonly [RegExp, string, string])[] = [
  [/^PK[\x03\x05]/, 'a zip archive', UNPACK],
  [/^\xfd7zXZ/, 'an xz file', UNPACK],
  [/^\x28\xb5\x2f\xfd/, 'a zstd file', UNPACK],
  [/^7z\xbc\xaf/, 'a 7z archive', UNPACK],
  [/^(\x1f\x8b|BZh[1-9])/, 'a file that was packed twice', UNPACK],
  [/^[^]{257}ustar( {2})?\0/, 'a tar archive', UNPACK],
  [/^\$HDT/, 'an HDT file', CONVERT],
  [/^%PDF/, 'a PDF document', CHECK],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer', 'Run "git lfs pull" to fetch its content'],
  [
    /^\s*(<[?!][^>]*>\s*)*<(!doctype html|html|head|body|h1)[\s>]/i,
    'an HTML page',
    'A server may have sent an error or a login page in its place',
  ],
  [/^\s*<(\?xml|!--|!doctype|[\w:.-]+\s+[\w:.-]+\s*=\s*["']|(?<root>\w+)>[^]*<\/\k<root>>)/i, 'XML', CONVERT],
  [/^\s*(\{|\[\s*([{"]|\]\s*$))/, 'JSON', CONVERT],
  [/^(?!\s*([<@#]|_:|prefix|base))[^]*[\0-\x08\x0e-\x19]/i, 'binary data', CHECK],
  [/^(?![^]*[<#])(.*[\r\n]+(?=.)){10}/, 'text of another kind', CHECK],
];

/** One clear error serves better than a million malformed lines. */
export function refuseOtherFormats(head: Buffer, name: string): void {
  const start = head.toString('latin1', 0, SNIFFED_BYTES);
  for (const [pattern, format, advice] of OTHER_FORMATS) {
    if (!pattern.test(start)) continue;
    throw new SluiceError('not-rdf', `${name} looks like ${format}, not N-Triples, N-Quads or Turtle. ${advice}.`);
  }
}
