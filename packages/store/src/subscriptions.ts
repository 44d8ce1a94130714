import type { CohortStatus } from './cohorts.ts';
import type { Connection } from './sqlite/connection.ts';
import type { TripleStorage } from './triples/storage.ts';

/** An interest with its replica and its change log. */
export interface Subscription {
  readonly id: number;
  readonly name: string;
  readonly cohort: number;
  /** That of its cohort. */
  readonly status: CohortStatus;
  /** The query's text. */
  readonly interest: string;
  /** Digest of the plan that derived the replica; null until it has been derived once. */
  readonly plan: string | null;
  readonly replica: number;
  readonly potential: number;
  /** Removals that found nothing, while it kept the same value in another spelling. */
  readonly nearMisses: number;
  /** The newest entry of its change log, or 0. */
  readonly entry: number;
  /** Targets get IRIs for its blank nodes that are made from this. It never changes, whatever the source is called later. */
  readonly blankNodeScope: string;
  /** A draft builds the next replica of this other subscription, and is shown to nobody. */
  readonly replaces: number | null;
  /** 1 for a keep-all subscription, which makes its cohort keep the whole source. It has no replica, and is shown to nobody. */
  readonly keepsAll: 0 | 1;
  /** 1 from when a replay's rebuild has taken over until a run ends well, so that the command is not taken for a new one. */
  readonly justRebuilt: 0 | 1;
}

interface NewSubscription {
  readonly name: string;
  readonly cohort: number;
  readonly interest: string;
  readonly isView: boolean;
  readonly replaces?: number;
  readonly keepsAll?: boolean;
}

const SELECT = `
  SELECT id, name, cohort, interest, plan, replica, entry, replaces, near_misses AS nearMisses,
    iif(is_view, kept, kept - replica) AS potential, blank_node_scope AS blankNodeScope, keeps_all AS keepsAll,
    just_rebuilt AS justRebuilt, (SELECT status FROM cohorts WHERE cohorts.id = cohort) AS status
  FROM subscriptions`;

const IS_SHOWN = 'replaces IS NULL AND NOT keeps_all';

/** The table of subscriptions. The engine decides when one is created, moved or removed. */
export class Subscriptions {
  readonly #connection: Connection;
  readonly #storage: TripleStorage;

  constructor(connection: Connection, storage: TripleStorage) {
    this.#connection = connection;
    this.#storage = storage;
  }

  /** All but the drafts and the keep-all subscriptions. */
  all(): Subscription[] {
    return this.#connection.rows(`${SELECT} WHERE ${IS_SHOWN} ORDER BY name`);
  }

  ofCohort(cohort: number): Subscription[] {
    return this.#connection.rows(`${SELECT} WHERE cohort = ? ORDER BY id`, cohort);
  }

  named(name: string): Subscription | undefined {
    return this.#connection.row(`${SELECT} WHERE name = ? AND ${IS_SHOWN}`, name);
  }

  draftOf(id: number): Subscription | undefined {
    return this.#connection.row(`${SELECT} WHERE replaces = ?`, id);
  }

  drafts(): Subscription[] {
    return this.#connection.rows(`${SELECT} WHERE replaces > 0`);
  }

  keepingAll(): Subscription[] {
    return this.#connection.rows(`${SELECT} WHERE keeps_all AND replaces IS NULL`);
  }

  purging(): Subscription[] {
    return this.#connection.rows(`${SELECT} WHERE cohort IN (SELECT id FROM cohorts WHERE status = 'purging')`);
  }

  get(id: number): Subscription {
    const subscription = this.#connection.row<Subscription>(`${SELECT} WHERE id = ?`, id);
    if (!subscription) throw new RangeError(`There is no subscription ${id}`);
    return subscription;
  }

  /** It gets the blank node scope of the source's other subscriptions, so that their triples join in a shared graph. */
  create({ name, cohort, interest, isView, replaces, keepsAll = false }: NewSubscription): number {
    const scope = `SELECT blank_node_scope FROM subscriptions s JOIN cohorts c ON c.id = s.cohort
                   WHERE c.source = cohorts.source`;
    return this.#connection.insert(
      `INSERT INTO subscriptions (name, cohort, interest, is_view, replaces, keeps_all, blank_node_scope)
       SELECT ?, id, ?, ?, ?, ?, coalesce((${scope}), source) FROM cohorts WHERE id = ?`,
      name,
      interest,
      Number(isView),
      replaces ?? null,
      Number(keepsAll),
      cohort,
    );
  }

  /** After a cohort has joined a source: those that have logged nothing yet take the scope of those that have. */
  shareBlankNodeScope(source: string): void {
    const ofSource = 'cohort IN (SELECT id FROM cohorts WHERE source = :source)';
    const used = `SELECT blank_node_scope FROM subscriptions WHERE entry > 0 AND ${ofSource}`;
    this.#connection.run(
      `UPDATE subscriptions SET blank_node_scope = coalesce((${used}), :source) WHERE entry = 0 AND ${ofSource}`,
      { source },
    );
  }

  setJustRebuilt(id: number, justRebuilt: boolean): void {
    this.#connection.run('UPDATE subscriptions SET just_rebuilt = ? WHERE id = ?', Number(justRebuilt), id);
  }

  setPlan(id: number, plan: string): void {
    this.#connection.run('UPDATE subscriptions SET plan = ? WHERE id = ?', plan, id);
  }

  countKept(id: number, difference: number): void {
    this.#connection.run('UPDATE subscriptions SET kept = kept + ? WHERE id = ?', difference, id);
  }

  countNearMisses(id: number, count: number): void {
    this.#connection.run('UPDATE subscriptions SET near_misses = near_misses + ? WHERE id = ?', count, id);
  }

  /** Only for another spelling of the same interest. */
  setInterestText(id: number, interest: string): void {
    this.#connection.run('UPDATE subscriptions SET interest = ? WHERE id = ?', interest, id);
  }

  move(id: number, cohort: number): void {
    this.#connection.run('UPDATE subscriptions SET cohort = ? WHERE id = ?', cohort, id);
  }

  /** Gives a subscription the interest, cohort and replica of its draft, which goes. The log is left to the caller. */
  takeOver(id: number, draft: number): void {
    this.#storage.move('replica', draft, id);
    this.#connection.run(
      `UPDATE subscriptions SET (cohort, interest, plan, kept, is_view, near_misses) =
         (SELECT cohort, interest, plan, kept, is_view, near_misses FROM subscriptions WHERE id = ?) WHERE id = ?`,
      draft,
      id,
    );
    this.remove(draft);
  }

  remove(id: number): void {
    this.#storage.set('replica', id).clear();
    for (const table of ['log_entries', 'log_pieces']) {
      this.#connection.run(`DELETE FROM ${table} WHERE subscription = ?`, id);
    }
    this.#connection.run('DELETE FROM subscriptions WHERE id = ?', id);
  }
}
