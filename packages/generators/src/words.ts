import { Random } from './random.ts';

// All have two letters, so that different numbers spell different words.
const SYLLABLES =
  'ba be bo da de do fa fe ga go ha ka ke ko la le li lo ma me mi mo na ne ni no pa po ra re ri ro sa se so ta te to va ve'.split(
    ' ',
  );
const ENDINGS = ['ford', 'wick', 'mouth', 'burg', 'ton', 'field', 'ham'];
const RARITIES = ['café', 'Straße', 'Łęka', '–', '東京', '"so-called"', '\n*'];
const CORPUS_WORDS = 50_000;
const VOCABULARY = 8000;

/** An invented word, different for each number. */
export function word(number: number): string {
  let spelled = '';
  for (let rest = number + SYLLABLES.length; rest > 0; rest = Math.floor(rest / SYLLABLES.length)) {
    spelled += SYLLABLES[rest % SYLLABLES.length] as string;
  }
  return spelled;
}

/** An invented proper name, different for each number. */
export function properName(number: number): string {
  const spelled = word(number + 774) + (ENDINGS[number % ENDINGS.length] as string);
  return spelled.charAt(0).toUpperCase() + spelled.slice(1);
}

let corpus: string | undefined;

function writeCorpus(): string {
  const random = new Random(0);
  const next = (): string => (random.chance(0.02) ? random.pick(RARITIES) : word(random.skewedBelow(VOCABULARY)));
  return Array.from({ length: CORPUS_WORDS }, next).join(' ');
}

/** Running text of this many characters. Cutting it from one corpus is far quicker than drawing each word. */
export function prose(random: Random, length: number): string {
  corpus ??= writeCorpus();
  const start = corpus.indexOf(' ', random.below(corpus.length - length - 20)) + 1;
  return corpus.slice(start, start + length);
}
