import type { Connection } from './connection.ts';

export interface Subscription {
  readonly id: number;
  readonly name: string;
  readonly cohort: number;
  /** The query's text. */
  readonly interest: string;
  /** Digest of the plan that derived the replica; null until it has been derived once. */
  readonly plan: string | null;
  readonly replica: number;
  readonly potential: number;
  /** The newest entry of its change log, or 0. */
  readonly entry: number;
}

const SELECT = `
  SELECT id, name, cohort, interest, plan, replica, entry, iif(is_view, kept, kept - replica) AS potential
  FROM subscriptions`;

export class Subscriptions {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  all(): Subscription[] {
    return this.#connection.rows(`${SELECT} ORDER BY name`);
  }

  ofCohort(cohort: number): Subscription[] {
    return this.#connection.rows(`${SELECT} WHERE cohort = ? ORDER BY id`, cohort);
  }

  named(name: string): Subscription | undefined {
    return this.#connection.row(`${SELECT} WHERE name = ?`, name);
  }

  get(id: number): Subscription {
    const subscription = this.#connection.row<Subscription>(`${SELECT} WHERE id = ?`, id);
    if (!subscription) throw new RangeError(`There is no subscription ${id}`);
    return subscription;
  }

  create({
    name,
    cohort,
    interest,
    isView,
  }: {
    name: string;
    cohort: number;
    interest: string;
    isView: boolean;
  }): number {
    return this.#connection.insert(
      'INSERT INTO subscriptions (name, cohort, interest, is_view) VALUES (?, ?, ?, ?)',
      name,
      cohort,
      interest,
      Number(isView),
    );
  }

  setPlan(id: number, plan: string): void {
    this.#connection.run('UPDATE subscriptions SET plan = ? WHERE id = ?', plan, id);
  }

  countKept(id: number, difference: number): void {
    this.#connection.run('UPDATE subscriptions SET kept = kept + ? WHERE id = ?', difference, id);
  }

  remove(id: number): void {
    for (const table of ['replicas', 'log_entries', 'log_pieces']) {
      this.#connection.run(`DELETE FROM ${table} WHERE subscription = ?`, id);
    }
    this.#connection.run('DELETE FROM subscriptions WHERE id = ?', id);
  }
}
