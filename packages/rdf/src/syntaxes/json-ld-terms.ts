// The JSON-LD parser silently drops an ill-formed term, and with a node's IRI all that is nested below it. This patches
// it to keep them, so that `StatementCollector` can skip and report them. That uses private members, so the parser is
// pinned.
import type * as RDF from '@rdfjs/types';
import type { JsonLdParser } from 'jsonld-streaming-parser';
import { isAbsolute } from '../lines/relative-iris.ts';
import { isObject } from './json-ld-contexts.ts';

interface Context {
  expandTerm(term: string, expandVocabulary: boolean): string | null;
}

type IriMaker = (context: Context, key: string) => RDF.Term | null;

/** The parser's `Util`, which makes all of its terms. */
interface TermMaker {
  dataFactory: RDF.DataFactory;
  predicateToTerm: IriMaker;
  resourceToTerm: IriMaker;
  createVocabOrBaseTerm: IriMaker;
  valueToTerm(context: Context, key: string, value: unknown, ...rest: unknown[]): Promise<RDF.Term[]>;
}

/** Noncharacters, which stand for half of a surrogate pair while the text passes through the parser as UTF-8. */
const SURROGATE_MARK = '\ufdd0\ufdef\ufdd0';

export const withLoneSurrogatesMarked = (text: string): string => text.replace(/\p{Surrogate}/gu, SURROGATE_MARK);
const unmarked = (text: string): string => text.replaceAll(SURROGATE_MARK, '\ud800');

export function keepIllFormedTerms(parser: JsonLdParser, factory: RDF.DataFactory): void {
  const maker = Reflect.get(parser, 'util') as TermMaker;
  const namedNode = (value: string): RDF.NamedNode => factory.namedNode(unmarked(value));
  // JSON-LD 1.1 drops a text's direction, and keeps the text. The parser also passes null, which N3.js does not take.
  const literal: RDF.DataFactory['literal'] = (value, kind) =>
    factory.literal(
      unmarked(value),
      (kind && typeof kind === 'object' && 'language' in kind ? kind.language : kind) || undefined,
    );
  maker.dataFactory = { ...factory, namedNode: namedNode as RDF.DataFactory['namedNode'], literal };

  // A key that no context defines, or a value that expands to nothing, states nothing in JSON-LD.
  const keepingIllFormed = (make: IriMaker, byVocabulary: boolean, isMeant: (iri: string) => boolean): IriMaker => {
    return (context, key) => {
      const term = make.call(maker, context, key);
      const expanded = term ? null : context.expandTerm(key, byVocabulary);
      return expanded && isMeant(expanded) ? namedNode(expanded) : term;
    };
  };
  const isNoKeyword = (iri: string): boolean => !iri.startsWith('@');
  maker.predicateToTerm = keepingIllFormed(maker.predicateToTerm, true, isAbsolute);
  maker.resourceToTerm = keepingIllFormed(maker.resourceToTerm, false, isNoKeyword);
  maker.createVocabOrBaseTerm = keepingIllFormed(maker.createVocabOrBaseTerm, true, isNoKeyword);

  const valueToTerm = maker.valueToTerm.bind(maker);
  maker.valueToTerm = async (context, key, value, ...rest) => {
    const terms = await valueToTerm(context, key, value, ...rest);
    if (terms.length > 0 || !isObject(value)) return terms;
    const { '@value': text, '@language': language } = value;
    return typeof text === 'string' && typeof language === 'string' ? [literal(text, language)] : terms;
  };
}
