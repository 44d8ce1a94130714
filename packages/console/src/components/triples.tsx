// Source data is untrusted. It is only ever text: no IRI becomes a link, and no literal becomes markup.
import { counted } from '../format.ts';
import { type Prefixes, shortTerm, shortText, termsOf } from '../terms.ts';

const MAX_TERM_LENGTH = 400;

/** Bidirectional control characters, which could make text read as something else. */
const BIDI_CONTROLS = /[\u202A-\u202E\u2066-\u2069]/g;
const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).toUpperCase()}`;

export const escapeBidi = (text: string): string => text.replace(BIDI_CONTROLS, escaped);

/** `bdi` keeps right-to-left text from reordering what stands beside it. */
function AbbreviatedText({ full, short }: { full: string; short: string }) {
  const cut = short.length - MAX_TERM_LENGTH;
  return (
    <>
      <bdi dir="ltr" class={full.startsWith('"') ? 'term literal' : 'term'} title={short === full ? undefined : full}>
        {escapeBidi(short.slice(0, MAX_TERM_LENGTH))}
      </bdi>
      {cut > 0 && <span class="muted"> … and {counted(cut, 'more character')}</span>}
    </>
  );
}

export const Term = ({ term, prefixes }: { term: string; prefixes: Prefixes }) => (
  <AbbreviatedText full={term} short={shortTerm(term, prefixes)} />
);

/** A triple or a pattern, as the service has worded it. */
export const Statement = ({ text, prefixes }: { text: string; prefixes: Prefixes }) => (
  <AbbreviatedText full={text} short={shortText(text, prefixes)} />
);

const SIGNS = { removed: '−', added: '+', missing: '−', extra: '+' };

/** Lists of N-Triples lines as one difference, with each subject's lines together. */
export function Difference(props: {
  lines: Partial<Record<keyof typeof SIGNS, readonly string[]>>;
  prefixes: Prefixes;
}) {
  const { lines, prefixes } = props;
  const subjects = new Map<string, { kind: keyof typeof SIGNS; predicate: string; object: string }[]>();
  for (const kind of Object.keys(lines) as (keyof typeof SIGNS)[]) {
    for (const [subject, predicate, object] of (lines[kind] ?? []).map(termsOf)) {
      subjects.set(subject, [...(subjects.get(subject) ?? []), { kind, predicate, object }]);
    }
  }
  if (subjects.size === 0) return null;
  return (
    <ul class="difference">
      {[...subjects].map(([subject, statements]) => (
        <li key={subject}>
          <Term term={subject} prefixes={prefixes} />
          <ul>
            {statements
              .sort((one, other) => one.predicate.localeCompare(other.predicate))
              .map(({ kind, predicate, object }) => (
                <li class={`line ${SIGNS[kind] === '+' ? 'good' : 'bad'}`}>
                  <span class="sign" role="img" aria-label={kind}>
                    {SIGNS[kind]}
                  </span>
                  <span>
                    <Term term={predicate} prefixes={prefixes} /> <Term term={object} prefixes={prefixes} />
                  </span>
                </li>
              ))}
          </ul>
        </li>
      ))}
    </ul>
  );
}

export function Triple({ line, prefixes }: { line: string; prefixes: Prefixes }) {
  const [subject, predicate, object] = termsOf(line);
  return (
    <code>
      <Term term={subject} prefixes={prefixes} /> <Term term={predicate} prefixes={prefixes} />{' '}
      <Term term={object} prefixes={prefixes} />
    </code>
  );
}
