import { SluiceError } from '@sluice/base';

/** The layers below advise in the flags of `sluice replay`. This is what a configuration has in their place. */
const KEYS: Readonly<Record<string, string>> = {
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

/** A flag is a word of its own, so that a file's name or a URL is left as it is. */
const FLAG = new RegExp(`(?<=^|\\s)(?:${Object.keys(KEYS).join('|')})(?=[.,:]?(?:\\s|$))`, 'g');

/** `source` is the name of the source that the message is about, if that is known. */
export const withKeysForFlags = (message: string, source = 'NAME'): string =>
  message.replace(FLAG, (flag) => KEYS[flag]?.replace('NAME', source) ?? flag);

/** Changes the error's message, and returns the error. */
export function withKeysInError(error: unknown): unknown {
  if (error instanceof SluiceError) error.message = withKeysForFlags(error.message);
  return error;
}
