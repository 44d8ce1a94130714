// Turns the API's statuses into badges and alerts, which tell an operator how bad things are and what to do.
import type { Source, Subscription } from '@sluice/service/api-types';
import { counted } from './format.ts';

export type Tone = 'bad' | 'warning' | 'busy' | 'good' | 'quiet';

export interface Alert {
  /** Alerts with the same cause are shown as one. */
  readonly cause: string;
  readonly tone: 'bad' | 'warning';
  readonly label: string;
  readonly title: string;
  readonly error: string | null;
  readonly advice: string;
  /** The tab of the subscription's page where the user can act on it. */
  readonly tab?: 'interest' | 'delivery';
}

export const sourceAlert = (source: string, error: string | null): Alert => ({
  cause: `source ${source}`,
  tone: 'bad',
  label: 'Failing',
  title: `The source “${source}” cannot be read`,
  error,
  advice:
    'Check its address and credentials in the configuration, and that it is up. Sluice keeps trying, and goes on where it stopped.',
});

/** A subscription's alerts, worst first. */
export function alertsOf(subscription: Subscription): Alert[] {
  const { name, source, state, error, change, target, targets, webhook, rejected, verification } = subscription;
  const alerts: Alert[] = [];
  const add = (alert: Omit<Alert, 'cause'>, cause = alert.title) => alerts.push({ ...alert, cause });

  if (state === 'failing') alerts.push(sourceAlert(source, error));
  if (state === 'suspended') {
    const advice = 'The replica stays as it was. Make the interest narrower, or raise the limit and resume.';
    add({ tone: 'bad', label: 'Suspended', title: 'An interest is suspended', error, advice, tab: 'interest' });
  }
  const undelivered = targets.find(({ error }) => error !== null);
  if (undelivered) {
    add({
      tone: 'bad',
      label: 'Target failing',
      title: `The target “${target ?? undelivered.location}” takes no changes`,
      error: undelivered.error,
      advice: 'Check that the store is up and lets Sluice update it. Nothing is lost: the changes wait until it does.',
      tab: 'delivery',
    });
  }
  if (webhook?.error) {
    const advice = 'Check that the receiver is up and answers with a 2xx status. Each change is tried until it does.';
    const alert = { label: 'Webhook failing', title: 'A webhook does not answer', error: webhook.error, advice };
    add({ ...alert, tone: 'bad', tab: 'delivery' }, `webhook ${webhook.error}`);
  }
  if (change?.error && state !== 'failing') {
    const advice = 'The old interest goes on meanwhile. Change the interest again, or mend the cause.';
    const alert = { label: 'Change stuck', title: 'A changed interest cannot be built', error: change.error, advice };
    add({ ...alert, tone: 'warning', tab: 'interest' }, `change ${change.error}`);
  }
  if (rejected > 0) {
    const advice = `${counted(rejected, 'triple')} of the replica ${rejected === 1 ? 'is' : 'are'} not in the store. The store’s reasons are under Delivery.`;
    const alert = { label: 'Triples refused', title: `The target “${target}” refused triples`, error: null, advice };
    add({ ...alert, tone: 'warning', tab: 'delivery' }, `refused ${name}`);
  }
  if (subscription.nearMisses > 0) {
    add({
      tone: 'warning',
      label: 'Near misses',
      title: `The source “${source}” spells values in two ways`,
      error: null,
      advice: `${counted(subscription.nearMisses, 'removal')} found nothing, while “${name}” kept the same value in another spelling, which may be stale. The log has an example. For numbers, booleans and times, build the replica again from a source with “literals: value”.`,
    });
  }
  if (subscription.warning !== undefined) {
    const alert = { label: 'May be inexact', title: `The replica of “${name}” may be inexact`, error: null };
    add({ ...alert, tone: 'warning', advice: subscription.warning });
  }
  // Extra triples may be other people's, in a graph that is shared.
  if (verification && verification.missing > 0) {
    const advice = 'The last verification found triples missing. Verify again, and repair.';
    const alert = { label: 'Target differs', title: `The target “${target}” lacks triples`, error: null, advice };
    add({ ...alert, tone: 'warning', tab: 'delivery' });
  }
  return alerts;
}

export interface StatusBadge {
  readonly tone: Tone;
  readonly label: string;
}

const STATE_BADGES: Record<Source['state'], StatusBadge> = {
  idle: { tone: 'quiet', label: 'Idle' },
  loading: { tone: 'busy', label: 'Loading' },
  'catching-up': { tone: 'busy', label: 'Catching up' },
  following: { tone: 'good', label: 'Following' },
  failing: { tone: 'bad', label: 'Failing' },
  suspended: { tone: 'bad', label: 'Suspended' },
};

export const sourceBadge = ({ state }: Source): StatusBadge => STATE_BADGES[state];

export function subscriptionBadge(subscription: Subscription): StatusBadge {
  const [worst] = alertsOf(subscription);
  if (worst) return worst;
  if (subscription.leaving) return { tone: 'quiet', label: 'Leaving' };
  if (subscription.paused) return { tone: 'quiet', label: 'Paused' };
  if (subscription.change) return { tone: 'busy', label: 'Changing' };
  return STATE_BADGES[subscription.state];
}
