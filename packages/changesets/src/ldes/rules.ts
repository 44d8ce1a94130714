import { SluiceError } from '@sluice/base';
import { datatypeOf, isLiteral, type Term, valueOf, XSD } from '@sluice/rdf';
import { digestOf } from './digest.ts';
import { activityStreams, isTrue, ldes, type PageGraph, rdf, tree } from './graph.ts';
import { PropertyPath } from './path.ts';
import { MemberShape } from './shape.ts';

/** Recognises a kind of member, such as a deletion, by the value at a path. */
export interface Marker {
  readonly path: PropertyPath;
  readonly matches: (value: Term) => boolean;
}

/** The longest delay that a timer takes. */
const MAX_POLL_INTERVAL_MS = 2 ** 31 - 1;

const isBoolean = (term: Term): boolean => isLiteral(term) && datatypeOf(term) === `${XSD}boolean`;

/** `"1"^^xsd:boolean` is as true as `true`. */
const oneOf = (objects: readonly Term[]) => (value: Term) =>
  objects.some((one) => one === value || (isBoolean(one) && isBoolean(value) && isTrue(one) === isTrue(value)));

/**
 * What a stream declares about its members (LDES, section 4): the paths that order them, and those that mark versions,
 * deletions and transactions. It is immutable, and read from the root at each run.
 */
export class StreamRules {
  readonly timestamp: PropertyPath | undefined;
  readonly sequence: PropertyPath | undefined;
  readonly versionOf: PropertyPath | undefined;
  readonly versionTimestamp: PropertyPath | undefined;
  readonly versionSequence: PropertyPath | undefined;
  readonly transaction: PropertyPath | undefined;
  readonly finalizer: Marker | undefined;
  readonly deletion: Marker;
  readonly declaresDeletions: boolean;
  /** Creations and updates. Both replace the entity. */
  readonly upserts: readonly Marker[];
  readonly shape: MemberShape | undefined;
  readonly pollIntervalMs: number | undefined;

  /** Each property is taken from the first of the graphs that has it. */
  constructor(graphs: readonly PageGraph[], stream: Term) {
    const unsupported = (problem: string) => new SluiceError('stream-unsupported', `The stream ${stream} ${problem}.`);
    const graphWith = (property: Term) => graphs.find((graph) => graph.objects(stream, property).length > 0);
    const objects = (name: string): Term[] => graphWith(ldes(name))?.objects(stream, ldes(name)) ?? [];
    const pathOf = (name: string): PropertyPath | undefined => {
      const graph = graphWith(ldes(name));
      if (!graph) return undefined;
      const paths = objects(name).map((node) => PropertyPath.parse(graph, node));
      if (paths.includes(undefined)) throw unsupported(`has an ldes:${name} that is not a SHACL property path`);
      if (new Set(paths.map((path) => path?.signature)).size > 1) throw unsupported(`has more than one ldes:${name}`);
      return paths[0];
    };
    const markerOf = (kind: string): Marker => {
      const declared = objects(`version${kind}Object`);
      // DCAT-AP Feeds uses the activities of Activity Streams without declaring them.
      const matches = oneOf(declared.length > 0 ? declared : [activityStreams(kind)]);
      return { path: pathOf(`version${kind}Path`) ?? PropertyPath.of(rdf('type')), matches };
    };

    this.timestamp = pathOf('timestampPath');
    this.sequence = pathOf('sequencePath');
    this.versionOf = pathOf('versionOfPath');
    this.versionTimestamp = pathOf('versionTimestampPath');
    this.versionSequence = pathOf('versionSequencePath');
    if (this.versionOf && !this.#leadingOrder) {
      throw unsupported('has versions, but no ldes:timestampPath or ldes:sequencePath that tells which is the newest');
    }
    this.deletion = markerOf('Delete');
    this.declaresDeletions = objects('versionDeleteObject').length > 0;
    this.upserts = [markerOf('Create'), markerOf('Update')];

    this.transaction = pathOf('transactionPath');
    const finalized = pathOf('transactionFinalizedPath');
    const finalizing = objects('transactionFinalizedObject');
    this.finalizer = finalized && { path: finalized, matches: finalizing.length > 0 ? oneOf(finalizing) : isTrue };

    const shapes = graphWith(tree('shape'));
    this.shape = shapes && new MemberShape(shapes, shapes.objects(stream, tree('shape')));
    const seconds = Number(objects('pollingInterval').map(valueOf)[0]);
    this.pollIntervalMs = seconds > 0 ? Math.min(Math.max(seconds, 1) * 1000, MAX_POLL_INTERVAL_MS) : undefined;
  }

  /** Versions that were read under another digest cannot be compared with those that are read now. */
  get digest(): string {
    return digestOf(this.versionOf ? `${this.versionOf.signature} ${this.#leadingOrder?.signature}` : '');
  }

  /** The predicates by which a member says when and how it was published, and nothing about its entity. */
  get envelope(): Set<Term> {
    const { timestamp, sequence, versionTimestamp, versionSequence, transaction, finalizer } = this;
    const paths = [timestamp, sequence, versionTimestamp, versionSequence, transaction, finalizer?.path];
    return new Set(paths.flatMap((path) => path?.predicates.slice(0, 1) ?? []));
  }

  get #leadingOrder(): PropertyPath | undefined {
    return this.versionTimestamp ?? this.versionSequence ?? this.timestamp ?? this.sequence;
  }
}
