import { join } from 'node:path';
import { abbreviated } from '../oracle/query.ts';
import { CaseServer } from './case-server.ts';
import type { DrawnCase, Interest, Step } from './draw.ts';
import { positionName, Publisher } from './publisher.ts';

export interface LogEntry {
  position: number;
  removed: string[];
  added: string[];
}

/** What a subscription has been asked to be, and what the checks last saw of it. */
export interface Subscription {
  name: string;
  /** Every interest that it has been given, the present one last. */
  interests: Interest[];
  graph?: string;
  folder?: string;
  isDeclared: boolean;
  /** Its entry in the service's configuration. Once written, that stays as it is. */
  declaration?: object;
  isPaused: boolean;
  /** What its targets are to keep, since it was paused or removed, or since only the service knows of them. */
  frozen?: string[];
  log: LogEntry[];
  replica: string[];
  hasDraft?: boolean;
  /** Whether the state has the address of any target of it. */
  hasTargets?: boolean;
  /** Missing until it has been seen with its initial data. */
  position?: number;
}

const NAMES = ['a', 'b', 'c'];

/** One case: a source with its store, its subscriptions as they should be, and a record of the steps so far. */
export class Model {
  /** The source's name, with which the names of its subscriptions begin. */
  readonly name: string;
  readonly drawn: DrawnCase;
  readonly publisher: Publisher;
  readonly server: CaseServer;
  /** Counts something that the test has to show it has tried. */
  readonly count: (event: string) => void;
  readonly transcript: string[] = [];
  subscriptions: Subscription[] = [];
  /** Their targets are still checked. */
  readonly removed: Subscription[] = [];
  /** Whether the source has lost all its subscriptions at some time. */
  wasEmptied = false;
  #created = 0;

  constructor(name: string, drawn: DrawnCase, folder: string, url: string, count: Model['count']) {
    this.name = name;
    this.drawn = drawn;
    this.count = count;
    this.publisher = new Publisher(join(folder, name, 'feed'), drawn.sources, drawn.hasDump);
    this.server = new CaseServer(`${url}/${name}`, this.publisher);
    this.note(`keep ${drawn.keep}, ${drawn.hasDump ? 'with' : 'without'} a dump`);
  }

  /** The options that start a replica from the newest dump. */
  get start() {
    const { dump } = this.publisher;
    return dump === 0 ? {} : { initial: [`${this.server.url}/${dump}.nt`], after: positionName(dump) };
  }

  /** Whether some subscription needs changesets that the feed has dropped. */
  get hasGap() {
    return this.subscriptions.some(({ position }) => position < this.publisher.dump);
  }

  /** Whether every interest can be built from the kept triples. */
  get coversAll() {
    return this.drawn.keep === 'all' && this.subscriptions.length > 0 && !this.hasGap;
  }

  note(text: string) {
    this.transcript.push(`at ${this.publisher.head}: ${abbreviated(text.replace('PREFIX : <http://e/> ', ''))}`);
  }

  /** The step's action, or the nearest that is possible now. */
  actionOf({ action }: Step): Step['action'] {
    if (this.subscriptions.length === 0) return 'subscribe';
    if (action === 'subscribe' && this.subscriptions.length === NAMES.length) return 'change';
    return action;
  }

  subscriptionOf(step: Step) {
    return this.subscriptions[step.subscription % this.subscriptions.length];
  }

  /** For a subscription, an interest other than its present one. */
  interestOf(step: Step, subscription?: Subscription) {
    const others = this.drawn.interests.filter((interest) => interest !== subscription?.interests.at(-1));
    return others[step.interest % others.length];
  }

  /** It takes the first free name, which a removed subscription may have had. */
  subscribe(step: Step): Subscription {
    const names = NAMES.map((letter) => `${this.name}-${letter}`);
    const serial = ++this.#created;
    const subscription = {
      name: names.find((name) => !this.subscriptions.some((other) => other.name === name)),
      interests: [this.interestOf(step)],
      graph: { own: `http://e/graph${serial}`, shared: 'http://e/shared' }[step.graph],
      folder: step.folder ? join(this.publisher.folder, `../out${serial}`) : undefined,
      isDeclared: step.declared,
      isPaused: false,
      log: [],
      replica: [],
    };
    this.subscriptions.push(subscription);
    const { name, graph = 'no graph', folder, interests } = subscription;
    this.note(
      `subscribe ${name}, ${graph}${folder ? ', a folder' : ''}${step.declared ? ', declared' : ''}: ${interests[0].text}`,
    );
    return subscription;
  }

  change(step: Step): Subscription {
    const subscription = this.subscriptionOf(step);
    subscription.interests.push(this.interestOf(step, subscription));
    this.note(`change ${subscription.name}: ${subscription.interests.at(-1).text}`);
    return subscription;
  }

  /** Takes back the last `subscribe` or `change`, which Sluice has refused or never stored. */
  revert(subscription: Subscription) {
    subscription.interests.pop();
    this.subscriptions = this.subscriptions.filter(({ interests }) => interests.length > 0);
  }

  /** Unless it is purged, its targets must have had all that they can get. */
  remove(subscription: Subscription, purge: boolean) {
    this.note(`${purge ? 'purge' : 'remove'} ${subscription.name}`);
    this.subscriptions = this.subscriptions.filter((other) => other !== subscription);
    this.removed.push(subscription);
    this.wasEmptied ||= this.subscriptions.length === 0;
    subscription.frozen = purge ? [] : (subscription.frozen ?? subscription.replica);
    if (purge) subscription.isPaused = false;
    this.count(purge ? 'purged' : 'removed');
  }
}
