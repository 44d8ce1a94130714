import type * as RDF from '@rdfjs/types';
import { SluiceError, UsageError } from '@sluice/base';
import { Interest } from '@sluice/interests';
import { dataFactory, type Edit, fromQuad, parseTerm, termsOf, toQuad, type Triple } from '@sluice/rdf';
import { State } from '@sluice/store';
import type { Evaluation } from '../evaluation/evaluation.ts';
import { originText } from '../origin/origin.ts';
import { statusOf, type SubscriptionStatus } from '../inspection/status.ts';
import { triplesOf } from '../inspection/triples.ts';
import { openEvaluation } from './open-evaluation.ts';

export interface QuadChangeset {
  /** Removed first. Graph names are ignored. */
  readonly removed?: Iterable<RDF.Quad>;
  readonly added?: Iterable<RDF.Quad>;
  /** Your own name for the changeset. It is stored with the triples, so `status` tells where to go on. */
  readonly position?: string;
}

const NAME = 'replica';
const SOURCE = 'library';

function checkedTriple(quad: RDF.Quad): Triple {
  // A program in JavaScript may hand in anything.
  const given = quad as Partial<RDF.Quad> | null | undefined;
  const types = [given?.subject, given?.predicate, given?.object].map((term) => term?.termType ?? 'no term');
  const isTriple = /^(NamedNode|BlankNode), NamedNode, (NamedNode|BlankNode|Literal)$/.test(types.join(', '));
  const triple = isTriple ? fromQuad(quad) : undefined;
  if (triple !== undefined && termsOf(triple).every((term) => parseTerm(term) === term)) return triple;
  const shown = triple ?? types.join(', ');
  throw new SluiceError('triple-invalid', `Not an RDF 1.1 triple: ${shown}. Nothing of the changeset was applied.`);
}

function editOf(action: 'add' | 'remove', quads: Iterable<RDF.Quad> = []): Edit {
  const triples = Array.from(quads, checkedTriple);
  return { action, triples, statements: triples.length, malformed: [] };
}

const quadsOf = (triples: readonly Triple[]): RDF.Quad[] => triples.map((triple) => toQuad(triple, dataFactory));

/** One interest's replica of a source whose changesets you hand in yourself. */
export class Replica {
  readonly #state: State;
  readonly #evaluation: Evaluation;
  readonly #id: number;
  #isClosed = false;

  private constructor(state: State, evaluation: Evaluation) {
    this.#state = state;
    this.#evaluation = evaluation;
    this.#id = [...evaluation.interests.keys()][0] as number;
  }

  /** With a `state` folder, the replica is durable and goes on where it stopped. Without, it ends with `close`. */
  static async open(interest: Interest | string, options: { readonly state?: string } = {}): Promise<Replica> {
    const interests = new Map([[NAME, Interest.from(interest)]]);
    const state = options.state === undefined ? State.temporary() : State.forWriting(options.state);
    try {
      if (await state.read((tables) => tables.cohorts.all().some(({ source }) => source !== SOURCE))) {
        throw new UsageError('origin-changed', `The state in ${state.folder} follows a feed. Use a folder of its own.`);
      }
      const origin = originText({ feed: 'the changesets of a program', initial: [] });
      return new Replica(state, await openEvaluation(state, { source: SOURCE, origin, interests }));
    } catch (error) {
      state.close();
      throw error;
    }
  }

  /** Applies a changeset of the source, whole or not at all, and returns how the replica changed. */
  async apply({ removed, added, position }: QuadChangeset): Promise<{ removed: RDF.Quad[]; added: RDF.Quad[] }> {
    this.#checkOpen();
    if (position !== undefined && typeof position !== 'string') {
      throw new UsageError('option-invalid', 'A position is a string. Nothing of the changeset was applied.');
    }
    const edits = [editOf('remove', removed), editOf('add', added)];
    const { entries } = await this.#evaluation.commit(edits, position === undefined ? undefined : { position });
    const entry = entries.get(this.#id)?.entry;
    const pieces =
      entry === undefined ? [] : await this.#state.read((tables) => [...tables.log.pieces(this.#id, entry)]);
    return {
      removed: quadsOf(pieces.flatMap((piece) => piece.removed)),
      added: quadsOf(pieces.flatMap((piece) => piece.added)),
    };
  }

  /** The replica's triples or, with `potential`, the potentially interesting ones. */
  async quads({ potential = false }: { readonly potential?: boolean } = {}): Promise<RDF.Quad[]> {
    this.#checkOpen();
    return this.#state.read(async (tables) => {
      const pages: RDF.Quad[][] = [];
      const subscription = tables.subscriptions.get(this.#id);
      for await (const page of triplesOf(tables, [subscription], potential ? 'potential' : 'replica'))
        pages.push(quadsOf(page));
      return pages.flat();
    });
  }

  async status(): Promise<SubscriptionStatus> {
    this.#checkOpen();
    return this.#state.read((tables) => statusOf(tables, tables.subscriptions.get(this.#id)));
  }

  /** Wait for other calls first: a changeset that is still being applied is lost. */
  close(): void {
    this.#isClosed = true;
    this.#state.close();
  }

  #checkOpen(): void {
    if (this.#isClosed) throw new UsageError('replica-closed', 'The replica has been closed.');
  }
}
