import type { Term } from '@sluice/rdf';
import type { Member } from './members.ts';

/** Versions that tie were published together, so a run need not remember every entity to notice them. */
const MAX_ENTITIES = 100_000;

/** Notices entities whose newest versions in one run have the same rank, and different content. */
export class TieDetector {
  readonly #newest = new Map<Term, { id: Term; rank: string; content: string }>();
  readonly #tied = new Map<Term, { rank: string; example: string }>();

  note({ id, entity, rank }: Member, content: string): void {
    if (entity === undefined) return;
    if (rank > (this.#tied.get(entity)?.rank ?? rank)) this.#tied.delete(entity);
    const known = this.#newest.get(entity);
    if (known?.rank === rank && known.id !== id && known.content !== content) {
      this.#tied.set(entity, { rank, example: `${known.id} and ${id}` });
    }
    if (known && known.rank >= rank) return;
    if (this.#newest.size === MAX_ENTITIES) this.#newest.clear();
    this.#newest.set(entity, { id, rank, content });
  }

  get examples(): string[] {
    return Array.from(this.#tied.values(), ({ example }) => example);
  }
}
