import { SluiceError } from '@sluice/base';

/** Messages from the lower packages name the flags of `sluice replay`. The service shows these in their place. */
const KEYS: Readonly<Record<string, string>> = {
  // The service has no end position. These phrases come first, so that they win over the flag alone.
  'give --after and --until': 'read a range of it with "sluice replay"',
  '--after and --until do not': '"after" does not',
  '--after': '"after"',
  '--base': '"base"',
  '--changesets': '"changesets"',
  '--format': '"format"',
  '--graph': '"graph"',
  '--initial': '"initial"',
  '--keep all': '"keep: all"',
  '--literals term': '"literals: term"',
  '--literals value': '"literals: value"',
  '--moved': '"moved: true"',
  '--no-target-position': '"position: false"',
  '--potential local': '"potential: local"',
  '--potential source': '"potential: source"',
  '--rebuild': 'POST /sources/NAME/rebuild',
  '--skip-missing': '"skipMissing: true"',
  '--source-endpoint': '"endpoint"',
  '--state': '"state"',
  '--target': '"update"',
  '--target-query': '"query"',
  '--wikibase': '"wikibase"',
};

/** Matches a flag only as a whole word, so that file names and URLs stay as they are. */
const FLAG = new RegExp(`(?<=^|\\s)(?:${Object.keys(KEYS).join('|')})(?=[.,:]?(?:\\s|$))`, 'g');

/** `source` is the name of the source that the message is about, if that is known. */
export const withKeysForFlags = (message: string, source = 'NAME'): string =>
  message.replace(FLAG, (flag) => KEYS[flag]?.replace('NAME', source) ?? flag);

/** Changes the error's message, and returns the error. */
export function withKeysInError(error: unknown): unknown {
  if (error instanceof SluiceError) error.message = withKeysForFlags(error.message);
  return error;
}
