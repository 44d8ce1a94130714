// Names blank nodes by the content of their connected group, so that two versions of a graph can be compared as text.
import { fingerprint, sumOfFingerprints } from '@sluice/base';
import { hash } from 'node:crypto';
import { flatTriple } from '../lines/plain-line.ts';
import { isBlankNode, type Term, termsOf, type Triple } from '../terms.ts';
import { rankVertices, type Vertex } from './order.ts';

/** Seeds that tell apart the ways in which a triple can hold a blank node. */
const AS_SUBJECT = 1;
const AS_OBJECT = 2;
const AS_BOTH = 3;

interface Node extends Vertex {
  readonly label: Term;
  /** A linked list of the triples in which this is the first blank node. */
  triples: TripleList | undefined;
  isVisited: boolean;
}

interface TripleList {
  readonly subject: Node | Term;
  readonly predicate: Term;
  readonly object: Node | Term;
  readonly next: TripleList | undefined;
}

export function hasBlankNode(triple: Triple): boolean {
  return isBlankNode(triple) || triple.charCodeAt(triple.indexOf(' ', triple.indexOf(' ') + 1) + 1) === 0x5f;
}

export function renameBlankNodes(triple: Triple, rename: (blankNode: Term) => Term): Triple {
  const [subject, predicate, object] = termsOf(triple);
  return flatTriple(
    isBlankNode(subject) ? rename(subject) : subject,
    predicate,
    isBlankNode(object) ? rename(object) : object,
  );
}

/** A named triple with the suffix that tells identical groups apart. The first group is copy 0, and has no suffix. */
export const withCopyNumber = (triple: Triple, copy: number): Triple =>
  copy === 0 ? triple : renameBlankNodes(triple, (name) => `${name}c${copy}`);

/** The first 128 bits of SHA-256, in hexadecimal. */
export const digestOf = (text: string): string => hash('sha256', text).slice(0, 32);

/**
 * The same graph, without repeats and in no stated order. Each connected group of blank nodes is named by its own hash,
 * with a counter for identical groups. The result does not depend on the labels or the order of `triples`, except for a
 * group beyond the limits of `rankVertices`, which is renamed correctly but not always in the same way.
 */
export async function nameBlankNodes(triples: Iterable<Triple>): Promise<Triple[]> {
  const distinct = [...new Set(triples)];
  const result = distinct.filter((triple) => !hasBlankNode(triple));
  const copies = new Map<Triple, number>();
  await nameGroups(distinct.filter(hasBlankNode).sort(), (triple) => {
    const copy = copies.get(triple) ?? 0;
    copies.set(triple, copy + 1);
    result.push(withCopyNumber(triple, copy));
  });
  return result;
}

/**
 * Names the blank nodes of triples that make up whole groups and have no repeats. Identical groups get the same names,
 * so a triple is emitted once for each copy of its group, and the caller must number the copies.
 */
export async function nameGroups(triples: readonly Triple[], emit: (named: Triple) => void): Promise<void> {
  await forEachGroup(triples, (group, prefix) => serializeGroup(group, prefix, emit));
}

/**
 * The name that {@link nameBlankNodes} gives each blank node. Every triple must have a blank node, and none may repeat.
 */
export async function blankNodeNames(triples: readonly Triple[]): Promise<Map<Term, Term>> {
  const names = new Map<Term, Term>();
  const copies = new Map<string, number>();
  await forEachGroup(triples, (group, prefix) => {
    const copy = copies.get(prefix) ?? 0;
    copies.set(prefix, copy + 1);
    for (const { label, rank } of group) names.set(label, `${prefix}${rank}${copy === 0 ? '' : `c${copy}`}`);
  });
  return names;
}

/** A node's name is its group's prefix and its rank. */
async function forEachGroup(
  triples: readonly Triple[],
  visit: (ranked: Node[], prefix: string) => void,
): Promise<void> {
  for (const node of nodesOf(triples)) {
    if (node.isVisited) continue;
    const group = groupOf(node);
    const searching = rankVertices(group);
    if (searching) await searching;
    const lines: Triple[] = [];
    serializeGroup(group, '_:', (line) => lines.push(line));
    visit(group, `_:b${digestOf(lines.sort().join('\n'))}n`);
  }
}

/**
 * Prefixes every blank node label with a hash of `owner`, so that no two owners share a node. The triples' order as
 * text is preserved.
 */
export function scopeBlankNodes(triples: readonly Triple[], owner: string): Triple[] {
  const scope = `_:d${digestOf(owner).slice(0, 16)}`;
  return triples.map((triple) =>
    hasBlankNode(triple) ? renameBlankNodes(triple, (name) => scope + name.slice(2)) : triple,
  );
}

function nodesOf(triples: readonly Triple[]): Iterable<Node> {
  const nodes = new Map<Term, Node>();
  function nodeOf(term: Term): Node | Term {
    if (!isBlankNode(term)) return term;
    let node = nodes.get(term);
    if (!node) {
      node = {
        label: term,
        colour: 0,
        links: undefined,
        rank: 0,
        cell: undefined,
        triples: undefined,
        isVisited: false,
      };
      nodes.set(term, node);
    }
    return node;
  }
  for (const triple of triples) {
    const terms = termsOf(triple);
    addTriple(nodeOf(terms[0]), terms[1], nodeOf(terms[2]));
  }
  return nodes.values();
}

function addTriple(subject: Node | Term, predicate: Term, object: Node | Term): void {
  const holder = (typeof subject === 'string' ? object : subject) as Node;
  holder.triples = { subject, predicate, object, next: holder.triples };
  if (typeof subject === 'string') {
    holder.colour = sumOfFingerprints(holder.colour, fingerprint(subject, fingerprint(predicate, AS_OBJECT)));
  } else if (typeof object === 'string') {
    holder.colour = sumOfFingerprints(holder.colour, fingerprint(object, fingerprint(predicate, AS_SUBJECT)));
  } else if (subject === object) {
    holder.colour = sumOfFingerprints(holder.colour, fingerprint(predicate, AS_BOTH));
  } else {
    subject.links = { to: object, kind: fingerprint(predicate, AS_SUBJECT), next: subject.links };
    object.links = { to: subject, kind: fingerprint(predicate, AS_OBJECT), next: object.links };
  }
}

function groupOf(first: Node): Node[] {
  const group = [first];
  first.isVisited = true;
  for (const node of group) {
    for (let link = node.links; link; link = link.next) {
      const neighbour = link.to as Node;
      if (!neighbour.isVisited) group.push(neighbour);
      neighbour.isVisited = true;
    }
  }
  return group;
}

function serializeGroup(group: readonly Node[], prefix: string, emit: (triple: Triple) => void): void {
  const termOf = (term: Node | Term): Term => (typeof term === 'string' ? term : `${prefix}${term.rank}`);
  for (const node of group) {
    for (let held = node.triples; held; held = held.next) {
      emit(flatTriple(termOf(held.subject), held.predicate, termOf(held.object)));
    }
  }
}
