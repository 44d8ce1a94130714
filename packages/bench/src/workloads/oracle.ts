import { subjectOf, termsOf, type Term, type Triple } from '@sluice/rdf';
import { Digest } from './digest.ts';

/** The triples of one subject, by predicate, as an oracle sees them. */
export class Resource {
  readonly subject: Term;
  readonly #triples = new Map<Term, Triple[]>();

  constructor(subject: Term) {
    this.subject = subject;
  }

  add(triple: Triple): void {
    const [, predicate] = termsOf(triple);
    const known = this.#triples.get(predicate);
    if (known) known.push(triple);
    else this.#triples.set(predicate, [triple]);
  }

  all(): Triple[] {
    return [...this.#triples.values()].flat();
  }

  with(predicate: Term, object?: Term): Triple[] {
    const triples = this.#triples.get(predicate) ?? [];
    return object === undefined ? triples : triples.filter((triple) => objectOf(triple) === object);
  }
}

export const objectOf = (triple: Triple): Term => termsOf(triple)[2];

/** Declares that triples belong in the named interests' replicas, by default in all. Declare each triple only once. */
export type Expect = (triples: Iterable<Triple>, names?: readonly string[]) => void;

/** Set logic written for one query: it sees each resource once, and lists no solutions. */
export interface Oracle {
  visit(resource: Resource): void;
  finish?(): void;
}

/** The interests of one replay, and how to tell what they should select. */
export interface Case {
  readonly name: string;
  /** Each interest's text, by its name. */
  readonly interests: Readonly<Record<string, string>>;
  oracle(expect: Expect): Oracle;
}

export interface Expected {
  /** The digest of all the replicas' union. */
  readonly union: string;
  readonly sizes: Readonly<Record<string, number>>;
}

function start(benchCase: Case): { oracle: Oracle; expected: () => Expected } {
  const union = new Digest();
  const allNames = Object.keys(benchCase.interests);
  const sizes = Object.fromEntries(allNames.map((name) => [name, 0]));
  const oracle = benchCase.oracle((triples, names = allNames) => {
    for (const triple of triples) {
      union.add(triple);
      for (const name of names) sizes[name] = (sizes[name] ?? 0) + 1;
    }
  });
  return { oracle, expected: () => ({ union: union.toString(), sizes }) };
}

/** What each case should select from a source, whose triples come with each subject's together. */
export function expectationsOf(cases: readonly Case[], source: Iterable<Triple>): Record<string, Expected> {
  const started = cases.map((benchCase) => ({ name: benchCase.name, ...start(benchCase) }));
  for (const resource of resourcesOf(source)) for (const { oracle } of started) oracle.visit(resource);
  for (const { oracle } of started) oracle.finish?.();
  return Object.fromEntries(started.map(({ name, expected }) => [name, expected()]));
}

function* resourcesOf(triples: Iterable<Triple>): Generator<Resource> {
  let resource: Resource | undefined;
  for (const triple of triples) {
    const subject = subjectOf(triple);
    if (subject !== resource?.subject) {
      if (resource) yield resource;
      resource = new Resource(subject);
    }
    resource.add(triple);
  }
  if (resource) yield resource;
}
