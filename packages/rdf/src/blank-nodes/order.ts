// Puts a group of blank nodes in an order that depends on its shape, and not on its labels.
import { sumOfFingerprints } from '@sluice/base';
import { createRequire } from 'node:module';

/** The limits within which RDFC-1.0 is tried. Names depend on them. */
const MAX_SEARCHED_LINKS = 1000;
const MAX_SEARCH_STEPS = 500;

export interface Vertex {
  /** A fingerprint of the triples that join this vertex to no other blank node. */
  colour: number;
  links: Link | undefined;
  /** The vertex's index in the order. */
  rank: number;
  cell: Cell | undefined;
}

/** A triple between two blank nodes, seen from one of them. */
export interface Link {
  readonly to: Vertex;
  /** A fingerprint of the predicate and the direction. */
  readonly kind: number;
  readonly next: Link | undefined;
}

/** A range of the order whose vertices have not been told apart yet. */
interface Cell {
  readonly start: number;
  end: number;
  isQueued: boolean;
}

const cellOf = (vertex: Vertex): Cell => vertex.cell as Cell;
const sizeOf = ({ start, end }: Cell): number => end - start;

/**
 * An ordered partition of vertices, which colour refinement splits into ever smaller cells. As in Hopcroft's algorithm,
 * the largest part of a split cell is not looked at again, so it takes O(m log n).
 */
class Partition {
  readonly #order: Vertex[];
  readonly #queue: Cell[];

  constructor(vertices: Vertex[]) {
    const cell = { start: 0, end: vertices.length, isQueued: true };
    this.#order = vertices;
    this.#queue = [cell];
    vertices.forEach((vertex, rank) => Object.assign(vertex, { rank, cell }));
    this.#split(new Map(vertices.map((vertex) => [vertex, vertex.colour])));
    this.#refine();
  }

  /** Separates any one vertex from the first tied cell and refines again, until no tie is left. */
  breakTies(): void {
    for (let rank = 0; rank < this.#order.length; rank++) {
      const cell = cellOf(this.#at(rank));
      while (sizeOf(cell) > 1) {
        this.#splitCell(cell, [[this.#at(cell.end - 1), 0]]);
        this.#refine();
      }
    }
  }

  #at(rank: number): Vertex {
    return this.#order[rank] as Vertex;
  }

  #refine(): void {
    for (let cell = this.#queue.pop(); cell; cell = this.#queue.pop()) {
      cell.isQueued = false;
      const marks = new Map<Vertex, number>();
      for (let rank = cell.start; rank < cell.end; rank++) {
        for (let link = this.#at(rank).links; link; link = link.next) {
          if (sizeOf(cellOf(link.to)) > 1) marks.set(link.to, sumOfFingerprints(marks.get(link.to) ?? 0, link.kind));
        }
      }
      if (marks.size > 0) this.#split(marks);
    }
  }

  #split(marks: ReadonlyMap<Vertex, number>): void {
    const marked = [...marks].sort(([a, x], [b, y]) => cellOf(a).start - cellOf(b).start || x - y);
    for (let from = 0, to = 0; from < marked.length; from = to) {
      const cell = marked[from]?.[0].cell as Cell;
      while (marked[to]?.[0].cell === cell) to++;
      this.#splitCell(cell, marked.slice(from, to));
    }
  }

  /** Moves the marked vertices to the end of the cell, and makes a new cell of each run with equal marks. */
  #splitCell(cell: Cell, marked: readonly (readonly [Vertex, number])[]): void {
    const parts = [cell];
    let part = cell;
    let rank = cell.end - marked.length;
    let previous: number | undefined;
    for (const [vertex, mark] of marked) {
      if (mark !== previous && rank > cell.start) {
        const next = { start: rank, end: part.end, isQueued: false };
        part.end = rank;
        parts.push(next);
        part = next;
      }
      const displaced = this.#at(rank);
      displaced.rank = vertex.rank;
      this.#order[displaced.rank] = displaced;
      vertex.rank = rank++;
      this.#order[vertex.rank] = vertex;
      vertex.cell = part;
      previous = mark;
    }
    const largest = cell.isQueued ? cell : parts.reduce((a, b) => (sizeOf(b) > sizeOf(a) ? b : a));
    for (const other of parts) {
      if (other === largest) continue;
      other.isQueued = true;
      this.#queue.push(other);
    }
  }
}

/**
 * Gives each vertex of a connected group a distinct rank. In a tree, vertices that refinement leaves tied are
 * interchangeable, so any choice among them gives the same graph. With cycles that is nearly always true too, and
 * RDFC-1.0 settles it if the group is within the limits. Only in that case is a promise returned.
 */
export function rankVertices(vertices: Vertex[]): Promise<void> | undefined {
  if (vertices.length === 1) return undefined;
  const partition = new Partition(vertices);
  if (vertices.every((vertex) => sizeOf(cellOf(vertex)) === 1)) return undefined;
  for (const vertex of vertices) vertex.colour = cellOf(vertex).start;
  partition.breakTies();
  return isWorthSearching(vertices) ? rankWithRdfc(vertices) : undefined;
}

function linksOf(vertex: Vertex): Link[] {
  const links = [];
  for (let link = vertex.links; link; link = link.next) links.push(link);
  return links;
}

/**
 * Whether the group has a cycle and is small enough. Each link is listed from both ends, and a tree has one pair of
 * neighbours fewer than it has vertices.
 */
function isWorthSearching(vertices: readonly Vertex[]): boolean {
  if (vertices.length > MAX_SEARCHED_LINKS) return false;
  const links = vertices.map(linksOf);
  const pairs = links.reduce((sum, own) => sum + new Set(own.map(({ to }) => to)).size, 0) / 2;
  return pairs >= vertices.length && links.flat().length <= 2 * MAX_SEARCHED_LINKS;
}

interface Canonize {
  canonize(
    quads: readonly object[],
    options: { algorithm: 'RDFC-1.0'; maxDeepIterations: number; canonicalIdMap: Map<string, string> },
  ): Promise<string>;
}

/**
 * Ranks the vertices with RDFC-1.0. The graph is given in the order found so far, so that whether the work limit is
 * reached does not depend on labels.
 */
async function rankWithRdfc(vertices: readonly Vertex[]): Promise<void> {
  const node = ({ rank }: Vertex) => ({ termType: 'BlankNode', value: `b${rank}` });
  const named = (value: number) => ({ termType: 'NamedNode', value: `x:${value}` });
  const graph = { termType: 'DefaultGraph', value: '' };
  const quads = vertices.flatMap((vertex) => [
    { subject: node(vertex), predicate: named(-1), object: named(vertex.colour), graph },
    ...linksOf(vertex)
      .sort((a, b) => a.to.rank - b.to.rank || a.kind - b.kind)
      .map(({ to, kind }) => ({ subject: node(vertex), predicate: named(kind), object: node(to), graph })),
  ]);
  const library = createRequire(import.meta.url)('rdf-canonize') as Canonize;
  const canonicalIdMap = new Map<string, string>();
  try {
    await library.canonize(quads, { algorithm: 'RDFC-1.0', maxDeepIterations: MAX_SEARCH_STEPS, canonicalIdMap });
  } catch (error) {
    if (error instanceof Error && /maximum deep iterations/i.test(error.message)) return;
    throw error;
  }
  for (const vertex of vertices) vertex.rank = Number(canonicalIdMap.get(node(vertex).value)?.slice('c14n'.length));
}
