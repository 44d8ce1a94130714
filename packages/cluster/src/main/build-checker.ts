import { codeOf, SluiceError } from '@sluice/base';
import type { Design } from '@sluice/engine';
import type { App, References, StoredDesign } from '@sluice/service/cluster-support';
import type { FastifyRequest } from 'fastify';
import { partitionOf } from '../common/definition.ts';
import type { CallWriter } from '../common/protocol.ts';
import type { DefinitionTopic } from './definition-topic.ts';
import type { Membership } from './membership.ts';
import type { Relay } from './relay.ts';

/** Only workers can call it. One of an earlier release answers 404, which counts as no. */
const PATH = '/cluster/buildable';

interface Question {
  readonly source: string;
  readonly design: StoredDesign;
}

interface CheckerOptions {
  readonly definitions: DefinitionTopic;
  readonly membership: Membership;
  readonly partitions: number;
  readonly relay: Relay;
  readonly callWriter: CallWriter;
}

/**
 * Decides whether a new or changed subscription can be built, on the main thread. Any worker can check the source's past.
 * Kept triples differ between workers, so only the worker that will own the subscription may vouch for those.
 */
export class BuildChecker {
  readonly #options: CheckerOptions;

  constructor(options: CheckerOptions) {
    this.#options = options;
  }

  /** Adds the route by which other workers ask this one. */
  install(app: App): void {
    app.post(PATH, { config: { access: 'token' }, schema: { hide: true } }, async (request, reply) => {
      if (!request.isRelayed) throw new SluiceError('not-found', 'Only the workers of the cluster call this route.');
      await this.#checkHere(request.body as Question);
      return reply.code(204).send();
    });
  }

  /** Throws unless the subscription's future owner can build this design. */
  async check(
    name: string,
    { interest, potential }: Design,
    { source, ...destination }: References,
    request: FastifyRequest,
  ): Promise<void> {
    const { definitions, membership, partitions, relay, callWriter } = this.#options;
    const question = { source, design: { interest: interest.text, potential } };
    const partition = partitionOf({ name, destination }, partitions);
    if (membership.isCurrent && membership.partitions.has(partition)) return this.#checkHere(question);
    try {
      await callWriter('checkHistory', source, definitions.generationOf(source));
    } catch (error) {
      const owner = codeOf(error) === 'source-past-gone' ? membership.ownerOf(partition) : undefined;
      if (!owner || !(await relay.isConfirmedBy(owner, PATH, question, request))) throw error;
    }
  }

  #checkHere({ source, design }: Question): Promise<void> {
    const { definitions, callWriter } = this.#options;
    return callWriter('checkBuildable', source, definitions.generationOf(source), design);
  }
}
