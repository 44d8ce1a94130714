/** A case's steps as calls to the service, which has all cases of a batch as its sources, and runs them side by side. */
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, vi } from 'vitest';
import { writeFiles } from '../support/scratch.ts';
import { runCommand } from '../support/service.ts';
import { checkState, checkTargets, expectOneEntry } from './checks.ts';
import type { Step } from './draw.ts';
import type { Model, Subscription } from './model.ts';
import { positionName } from './publisher.ts';

const WAITING = { timeout: 40_000, interval: 100 };

const definitionOf = ({ name }: Model, { graph }: Subscription) => ({
  source: name,
  ...(graph && { target: name, graph }),
});

/** Starts `sluice run`, with each source's newest dump as its initial data. */
export async function startService(folder: string, models: Model[]) {
  const configuration = {
    state: 'state',
    listen: 0,
    limits: { requestsPerSecond: 10_000 },
    sources: {},
    targets: {},
    subscriptions: {},
  };
  for (const model of models) {
    const { name, publisher, drawn, server, start } = model;
    configuration.sources[name] = {
      changesets: publisher.folder,
      poll: '* * * * * *',
      settle: '0',
      keep: drawn.keep,
      ...start,
    };
    configuration.targets[name] = { update: `${server.url}/update` };
    for (const subscription of model.subscriptions.filter(({ isDeclared }) => isDeclared)) {
      const interest = `${subscription.name}.rq`;
      if (!subscription.declaration) writeFiles(folder, { [interest]: subscription.interests.at(-1).text });
      subscription.declaration ??= { ...definitionOf(model, subscription), interest };
      configuration.subscriptions[subscription.name] = subscription.declaration;
    }
  }
  writeFiles(folder, { 'sluice.yaml': JSON.stringify(configuration) });
  const service = await runCommand(folder);

  // All cases that wait share one request, which is sent only after they have asked for it.
  let next: Promise<{ subscriptions: object[] }> | undefined;
  async function statuses() {
    next ??= setTimeout(100).then(() => {
      next = undefined;
      return service.json('/subscriptions');
    });
    return (await next).subscriptions;
  }
  return { ...service, statuses, state: join(folder, 'state') };
}

/** Takes one case through one run of the service. */
export class ServicePhase {
  readonly #service: Awaited<ReturnType<typeof startService>>;
  readonly #model: Model;
  /** The position of the dump in the configuration. */
  readonly #configuredDump: number;
  /** Whether all that was asked for has been done and checked. */
  #isSettled = false;

  constructor(service: Awaited<ReturnType<typeof startService>>, model: Model) {
    this.#service = service;
    this.#model = model;
    this.#configuredDump = model.publisher.dump;
  }

  get #isPastGone() {
    return this.#model.publisher.dump !== this.#configuredDump;
  }

  async run(steps: Step[]) {
    const model = this.#model;
    for (const subscription of model.subscriptions) if (!subscription.isPaused) subscription.frozen = undefined;
    if (model.hasGap) {
      model.count('rebuilt over a gap');
      await expectOneEntry(
        model,
        model.subscriptions.filter(({ position }) => position < model.publisher.dump),
        async () => {
          await this.#rebuild();
          await this.#settle({ isRebuilding: true });
        },
      );
    }
    await this.#settle();
    for (const step of steps) {
      const action = model.actionOf(step);
      const isOneEntry = this.#isSettled && !step.overlaps && ['change', 'rebuild'].includes(action);
      await expectOneEntry(model, isOneEntry ? model.subscriptions : [], async () => {
        await this.#take(step);
        if (step.overlaps) model.note('without waiting');
        else await this.#settle();
      });
    }
    await this.#settle();
  }

  /** Takes the step in which the service is to be killed. Resolves once that has reached its kill point, or cannot. */
  async beginLastStep(step: Step) {
    const model = this.#model;
    const { killPoint } = step;
    // Only these leave work that a kill can break off, and whose outcome does not depend on when it comes.
    const action = model.actionOf({
      ...step,
      action: ['subscribe', 'change', 'publish'].includes(step.action) ? step.action : 'rebuild',
    });
    const accepted = this.#take({ ...step, action });
    const held = model.server.hold(
      { ...killPoint, skip: 0 },
      accepted.catch(() => undefined),
    );
    await accepted;
    if (killPoint.during === 'catch-up') return;
    let isHeld = false;
    await Promise.race([held.then(() => (isHeld = true)), this.#waitForRest(() => isHeld)]);
    if (!isHeld) return;
    model.note(`killed in the ${killPoint.during}`);
    model.count(`service killed in a ${killPoint.during}`);
    if (action === 'rebuild') model.count('killed in a rebuild');
  }

  /** The service stores a new subscription's target only after the load. If it was killed before, no replay can fill that. */
  async checkAfterEnd() {
    const model = this.#model;
    const loading = model.subscriptions.filter(({ position }) => position === undefined);
    model.server.stopHolding();
    await checkState(this.#service.state, model);
    for (const subscription of loading) if (!subscription.hasTargets) subscription.frozen = [];
  }

  async resumeAll() {
    for (const subscription of this.#model.subscriptions)
      if (subscription.isPaused) await this.#togglePause(subscription);
    await this.#settle();
  }

  async #take(step: Step) {
    const model = this.#model;
    const { publisher } = model;
    const action = model.actionOf(step);
    // Until the service has met a gap, it accepts interests that it then cannot build, and reports the gap for them too.
    const needsToKnowGap = model.hasGap && ['subscribe', 'change'].includes(action);
    if (needsToKnowGap || ['remove', 'pause', 'drop past', 'gap'].includes(action)) await this.#settle();
    const wasSettled = this.#isSettled;
    this.#isSettled = false;
    const isCovered = wasSettled && model.coversAll;
    switch (action) {
      case 'subscribe': {
        const subscription = model.subscribe({ ...step, folder: false });
        return this.#put(subscription, definitionOf(model, subscription), isCovered);
      }
      case 'change':
        return this.#put(model.change(step), {}, isCovered);
      case 'rebuild':
        return this.#rebuild();
      case 'remove':
      case 'purge':
        return this.#remove(model.subscriptionOf(step), action === 'purge');
      case 'pause':
        return this.#togglePause(model.subscriptions.find(({ isPaused }) => isPaused) ?? model.subscriptionOf(step));
      case 'publish':
        model.note(`publish ${step.changesets}`);
        return publisher.publish(step.changesets);
      case 'drop past':
        model.note('drop the past');
        return publisher.dropPast();
      case 'gap':
        model.note('leave a gap');
        return publisher.leaveGap(step.changesets);
    }
  }

  /** Returns false if the call is refused because the past is gone, which it must then be. */
  async #call(method: string, path: string, body?: object, mayBeRefused = false) {
    const response = await this.#service.send(method, path, body);
    const text = await response.text();
    if (response.ok) return true;
    expect(mayBeRefused && response.status === 409 && JSON.parse(text).code, `${method} ${path}: ${text}`).toBe(
      'source-past-gone',
    );
    this.#model.note('refused');
    this.#model.count('refused, since the past is gone');
    return false;
  }

  async #put(subscription: Subscription, definition: object, isCovered: boolean) {
    const model = this.#model;
    const body = { ...definition, interest: subscription.interests.at(-1).text };
    const isAccepted = await this.#call(
      'PUT',
      `/subscriptions/${subscription.name}`,
      body,
      this.#isPastGone && !isCovered,
    );
    if (!isAccepted) model.revert(subscription);
    else if (isCovered) model.count('built from all triples');
    else if (this.#isPastGone) model.count('built from the triples of other interests');
  }

  async #rebuild() {
    const model = this.#model;
    model.note('rebuild');
    this.#isSettled = false;
    const isAccepted = await this.#call('POST', `/sources/${model.name}/rebuild`, undefined, this.#isPastGone);
    expect(isAccepted, 'whether the rebuild is accepted').toBe(!this.#isPastGone);
  }

  async #remove(subscription: Subscription, purge: boolean) {
    const { name } = subscription;
    this.#model.remove(subscription, purge);
    await this.#call('DELETE', `/subscriptions/${name}?purge=${purge}`);
    await vi.waitFor(async () => expect(await this.#service.status(name)).toMatchObject({ status: 404 }), WAITING);
  }

  async #togglePause(subscription: Subscription) {
    const action = subscription.isPaused ? 'resume' : 'pause';
    this.#model.note(`${action} ${subscription.name}`);
    this.#model.count(`${action}d`);
    this.#isSettled = false;
    await this.#call('POST', `/subscriptions/${subscription.name}/${action}`);
    subscription.isPaused = !subscription.isPaused;
    subscription.frozen = subscription.isPaused ? subscription.replica : undefined;
  }

  /** Waits until each subscription has caught up and delivered, or reports the gap that stops it. */
  async #waitForRest(givesUp = () => false, hasGap = this.#model.hasGap) {
    const { subscriptions, publisher } = this.#model;
    const progress = hasGap
      ? { state: 'failing' }
      : { state: 'following', position: positionName(publisher.head), error: null };
    await vi.waitFor(
      async () => {
        const statuses = await this.#service.statuses();
        for (const { name, isPaused } of givesUp() ? [] : subscriptions) {
          const expected = { name, ...progress, change: null, paused: isPaused, ...(!isPaused && { pending: 0 }) };
          const status = statuses.find((one) => one.name === name);
          expect(status, JSON.stringify(status)).toMatchObject(expected);
        }
      },
      { ...WAITING, interval: 10 },
    );
  }

  async #settle({ isRebuilding = false } = {}) {
    if (this.#isSettled) return;
    const model = this.#model;
    const hasGap = model.hasGap && !isRebuilding;
    await this.#waitForRest(undefined, hasGap);
    await checkState(this.#service.state, model, hasGap ? [] : model.subscriptions);
    // A folder may still lack entries that cancel out, and a store may have lost nothing but an answer.
    await vi.waitFor(() => checkTargets(model, model.subscriptions), WAITING);
    this.#isSettled = true;
  }
}
