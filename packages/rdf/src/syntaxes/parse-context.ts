import type * as RDF from '@rdfjs/types';
import { messageOf, SluiceError } from '@sluice/base';
import { createHash } from 'node:crypto';
import { locationOf } from '../file-names.ts';
import { dataFactory } from '../lines/n3.ts';
import { excerpt, legalLabel } from '../lines/parse-line.ts';
import type { StatementCollector } from './statement-collector.ts';

/** What the parser of any syntax needs: the file's name, its base, and where to put its statements. */
export interface ParseContext {
  /** The file's path or URL, for messages. */
  readonly name: string;
  readonly base: string;
  readonly statements: StatementCollector;
}

/**
 * A factory that labels an anonymous node by its file's location and a counter, so the label is the same in each run
 * and unique to the file.
 */
export function factoryFor(name: string): RDF.DataFactory {
  const file = createHash('sha256').update(locationOf(name).href).digest('hex').slice(0, 16);
  let count = 0;
  return { ...dataFactory, blankNode: (label) => dataFactory.blankNode(label ?? `anon-${file}-${++count}`) };
}

/** For XML and JSON, where a blank node's label may be any text. One that N-Triples cannot spell is written in hex. */
export function withLegalLabels(factory: RDF.DataFactory): RDF.DataFactory {
  return { ...factory, blankNode: (label) => factory.blankNode(label === undefined ? undefined : legalLabel(label)) };
}

/** Turns whatever a parser threw into an error for users. */
export function damagedDocument(name: string, error: unknown, line?: number): SluiceError {
  if (error instanceof SluiceError) return error;
  const cause = excerpt(messageOf(error), 300).replace(/\.$/, '');
  const where = line === undefined ? `${name} cannot be read` : `${name}, line ${line}`;
  return new SluiceError('document-damaged', `${where}: ${cause}.`);
}
