/** A case's steps as a user of `replay` and `remove` takes them. Only one case at a time can have the state. */
import { expect } from 'vitest';
import { sluice } from '../support/command.ts';
import { checkState, checkTargets, expectOneEntry, readStored } from './checks.ts';
import type { Step } from './draw.ts';
import type { Model, Subscription } from './model.ts';
import type { Outcome, ReplayProcess } from './replay-process.ts';

/** With these, a replay says that the dump or the changesets that it would have to start from are gone. */
const PAST_GONE = ['source-past-gone', 'file-not-found', 'feed-hole'];

/** Takes one case through one phase under `replay`. */
export class ReplayPhase {
  readonly #state: string;
  readonly #process: ReplayProcess;
  readonly #model: Model;
  /** The step in which a replay is still to be killed. */
  #toKill: Step | undefined;
  /** Whether a killed replay is left for the next phase to go on from. Otherwise the same command is given again. */
  #leavesKilled = false;
  /** The position to which the last replay has brought all subscriptions, if it named them all. */
  #allAt: number | undefined;

  constructor(state: string, process: ReplayProcess, model: Model) {
    this.#state = state;
    this.#process = process;
    this.#model = model;
  }

  async run(steps: Step[], isLastPhase: boolean) {
    const model = this.#model;
    if (model.hasGap) await this.#rebuild(model.subscriptions);
    else await this.#catchUp();
    for (const step of steps) {
      this.#leavesKilled = !isLastPhase && step === steps.at(-1);
      await this.#take(step);
      this.#toKill = undefined;
    }
    if (isLastPhase) await this.#catchUp();
  }

  async #take(step: Step) {
    const model = this.#model;
    const { publisher } = model;
    const action = model.actionOf(step);
    if (['remove', 'purge', 'drop past', 'gap'].includes(action)) await this.#catchUp();
    if (step.kills) this.#toKill = step;
    const some = step.namesAll ? model.subscriptions : [model.subscriptionOf(step)];
    switch (action) {
      case 'subscribe':
        return this.#subscribe(step);
      case 'change':
        return this.#change(step);
      case 'rebuild':
        return this.#rebuild(model.drawn.keep === 'all' ? model.subscriptions : some);
      case 'remove':
      case 'purge':
        return this.#remove(model.subscriptionOf(step), action === 'purge');
      case 'drop past':
        model.note('drop the past');
        return publisher.dropPast();
      case 'gap':
        return this.#meetGap(step);
      // Only the service can pause.
      default:
        publisher.publish(step.changesets);
        return this.#complete(some);
    }
  }

  async #catchUp() {
    const { subscriptions, publisher } = this.#model;
    if (subscriptions.length > 0 && this.#allAt !== publisher.head) await this.#complete(subscriptions);
  }

  async #subscribe(step: Step) {
    const model = this.#model;
    const { coversAll } = model;
    const isLate = coversAll || (model.subscriptions.length > 0 && !step.namesDump);
    const subscription = model.subscribe(step);
    const { graph, folder } = subscription;
    const targets = { target: graph && { update: `${model.server.url}/update`, graph }, outChangesets: folder };
    if (isLate) await this.#buildLate(subscription, targets, coversAll);
    else await this.#complete([subscription], { ...targets, ...model.start });
  }

  async #change(step: Step) {
    const model = this.#model;
    const { coversAll } = model;
    const subscription = model.change(step);
    await expectOneEntry(model, [subscription], () => this.#buildLate(subscription, { rebuild: true }, coversAll));
  }

  /** Names no dump, unless the replay is refused because what the state began with is gone. */
  async #buildLate(subscription: Subscription, options: object, isCovered: boolean) {
    const model = this.#model;
    const { dumpRequests } = model.server;
    const mayBeRefused = !isCovered && model.publisher.dump > Number(model.drawn.hasDump);
    const { error, isKilled } = await this.#complete([subscription], options, mayBeRefused ? PAST_GONE : []);
    if (error) {
      model.count('refused, since the past is gone');
      await this.#complete([subscription], { ...options, ...model.start });
    } else if (isCovered) {
      expect(model.server.dumpRequests, 'the downloads, although all is kept').toBe(dumpRequests);
      model.count('built from all triples');
    } else if (!isKilled && model.publisher.dump > 0 && model.server.dumpRequests === dumpRequests) {
      model.count('built from the triples of other interests');
    }
  }

  async #rebuild(subscriptions: Subscription[]) {
    const model = this.#model;
    if (model.hasGap) model.count('rebuilt over a gap');
    await expectOneEntry(model, subscriptions, () => this.#complete(subscriptions, { rebuild: true, ...model.start }));
  }

  async #meetGap(step: Step) {
    const model = this.#model;
    model.note('leave a gap');
    model.publisher.leaveGap(step.changesets);
    const { error } = await this.#process.replay(this.#optionsFor(model.subscriptions, {}));
    expect(error?.message, 'the error at a gap').toContain('--rebuild');
    await checkState(this.#state, model);
    await this.#rebuild(model.subscriptions);
  }

  async #remove(subscription: Subscription, purge: boolean) {
    const model = this.#model;
    model.remove(subscription, purge);
    const { status, stderr } = await sluice([
      'remove',
      subscription.name,
      '--state',
      this.#state,
      ...(purge ? ['--purge'] : []),
    ]);
    expect(status, stderr).toBe(0);
    await checkState(this.#state, model);
    checkTargets(model, model.subscriptions);
  }

  /** Replays to the end of the feed, through a kill if one is due, and checks all. It may fail only with the given codes. */
  async #complete(named: Subscription[], more: object = {}, codes: string[] = []): Promise<Outcome> {
    const model = this.#model;
    model.note(`replay ${named.map(({ name }) => name).join(' ')} ${JSON.stringify(more)}`);
    const options = this.#optionsFor(named, more);
    this.#allAt = undefined;
    let outcome = await this.#replayUntilKill(options);
    if (outcome.isKilled) {
      const isStored = await this.#isStored(named);
      if (isStored) await checkState(this.#state, model);
      if (isStored && this.#leavesKilled) {
        model.count('a killed replay left to the service');
        return outcome;
      }
      // Once a changed interest has taken over, --rebuild would ask for the source to be read again.
      const isChanged = isStored && !('initial' in more) && named.every(({ hasDraft }) => !hasDraft);
      outcome = await this.#process.replay(isChanged ? { ...options, rebuild: false } : options);
    }
    if (outcome.error) {
      model.note(`failed with ${outcome.error.code}`);
      expect(codes, outcome.error.stack ?? outcome.error.message).toContain(outcome.error.code);
      return outcome;
    }
    await checkState(this.#state, model, named);
    checkTargets(model, named);
    if (named.length === model.subscriptions.length) this.#allAt = model.publisher.head;
    return outcome;
  }

  async #replayUntilKill(options: { rebuild?: boolean }) {
    const model = this.#model;
    const point = this.#toKill?.killPoint;
    if (point) void model.server.hold(point).then(() => this.#process.kill());
    const outcome = await this.#process.replay(options, point?.during === 'catch-up' ? point.skip : undefined);
    model.server.stopHolding();
    if (outcome.isKilled) {
      this.#toKill = undefined;
      model.note(`killed in the ${point.during}`);
      model.count(`replay killed in a ${point.during}`);
      if (options.rebuild) model.count('killed in a rebuild');
    }
    return outcome;
  }

  /** Whether a killed replay had come far enough to store its interests. */
  async #isStored(named: Subscription[]) {
    const all = await readStored(this.#state, this.#model);
    return named.every(({ name, interests }) =>
      all.some((stored) => stored.name === name && (stored.draft ?? stored.interest) === interests.at(-1).text),
    );
  }

  #optionsFor(named: Subscription[], more: object) {
    const { publisher, drawn } = this.#model;
    const interests = Object.fromEntries(named.map(({ name, interests }) => [name, interests.at(-1).text]));
    return { state: this.#state, changesets: publisher.folder, keep: drawn.keep, interests, ...more };
  }
}
