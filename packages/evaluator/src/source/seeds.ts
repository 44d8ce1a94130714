// Where a first fetch begins: the queries whose pages together lead to every match of a body.
import { isVariable, type Plan, type TripleAtom, type Variable } from '@sluice/interests';
import { isDeepStrictEqual } from 'node:util';
import { type LinkedBody, plansWithoutJoins, type FetchPlan, fetchPlanOf } from './fetch-plans.ts';
import { endsOf, isUnselective, type Link, tailOf } from './links.ts';
import { scanOf } from './look-up-cache.ts';
import { firstComponent, type FetchPlanCache } from './match-fetcher.ts';
import { JOINED_CHAINS } from './search.ts';
import type { Join } from './source-view.ts';

/**
 * A join to read page by page, and the plan to run from its rows. A join with no links has its table as its only page.
 */
export interface Seed {
  readonly join: Join;
  readonly fetchPlan: FetchPlan;
  readonly rest: readonly (readonly Link[])[];
  readonly avoidsJoins: boolean;
}

/** How many rows a join has, or Infinity if they are many. */
export type RowCounter = (join: Join) => Promise<number>;

export interface SeedPlan {
  /** Seeds that join the body's selective links at the endpoint, or `undefined` if there is no join, or no safe one. */
  joined(count: RowCounter): Promise<Seed[] | undefined>;
  /**
   * Seeds that read only the most selective link. A resumed fetch must pass the `choice` that an earlier call returned.
   */
  plain(count: RowCounter, choice: number | undefined): Promise<{ choice: number; seeds: Seed[] }>;
}

/**
 * The indexes of some groups of links, sorted by the count of each group's rarest link. Unselective links are not
 * counted.
 */
async function byRarity(groups: readonly (readonly Link[])[], body: LinkedBody, count: RowCounter): Promise<number[]> {
  const sizes: number[] = [];
  for (const links of groups) {
    let least = Infinity;
    for (const link of links) {
      if (link.kind !== 'triple' || isUnselective(link)) continue;
      least = Math.min(least, await count(scanOf(link, { tables: body.conditions.tables, filters: [] })));
    }
    sizes.push(least);
  }
  return [...sizes.keys()].sort((left, right) => (sizes[left] as number) - (sizes[right] as number) || 0);
}

export function seedPlanOf(body: LinkedBody, fetchPlans: FetchPlanCache): SeedPlan {
  const { conditions, components } = body;
  const links = firstComponent(components, body);
  const rest = components.filter((other) => other !== links);
  const { search, root, anchors } = fetchPlans.initialSearch(body, links);
  // Triples that cannot multiply the rows come with the pages, and need no look-up of their own.
  const paged = links.find(
    (link): link is TripleAtom => link.kind === 'triple' && tailOf(link) === root && endsOf(link).length === 1,
  );

  return {
    async joined(count) {
      if (!search.isJoinable || (links.length === 1 && links[0]?.kind === 'triple')) return undefined;
      const { chains } = search;
      const selective = chains.filter((chain) => !chain.every(isUnselective));
      const order = selective.length > JOINED_CHAINS ? await byRarity(chains, body, count) : [...chains.keys()];
      return search.joins(order).map((join) => {
        const start =
          paged && join.wanted === root && join.links.some((link) => isDeepStrictEqual(link, paged))
            ? paged
            : undefined;
        if (!start) return { join, fetchPlan: fetchPlans.from(root, body, links), rest, avoidsJoins: false };
        return {
          join: { ...join, wanted: start.pattern },
          fetchPlan: fetchPlanOf(body, links, start),
          rest,
          avoidsJoins: false,
        };
      });
    },

    async plain(count, earlier) {
      const candidates = anchors.map((anchor) => [anchor]);
      const [choice = 0] =
        earlier !== undefined || anchors.length === 1 ? [earlier] : await byRarity(candidates, body, count);
      const seeds = plansWithoutJoins(body, links, anchors[choice] as Link).map((fetchPlan): Seed => {
        const { start } = fetchPlan;
        if (typeof start !== 'string') return { join: scanOf(start, conditions), fetchPlan, rest, avoidsJoins: false };
        const tables = new Map<Variable, string[]>([[start, [...(conditions.tables.get(start) ?? [])]]]);
        const join: Join = { links: [], tables, filters: [], wanted: start, role: 'look-up' };
        return { join, fetchPlan, rest, avoidsJoins: true };
      });
      return { choice, seeds };
    },
  };
}

/** The first fetch in local mode: one join for each kept pattern that no other covers, with its filters. */
export function keptJoinsOf(plans: Iterable<Plan>): Join[] {
  const joins = [...plans]
    .flatMap(({ kept }) => kept)
    .map(({ pattern, conditions }) => scanOf({ kind: 'triple', pattern }, { tables: new Map(), filters: conditions }));
  const byKey = new Map(joins.map((join) => [JSON.stringify([join.wanted, join.filters]), join]));
  const covers = (wide: Join, narrow: Join): boolean =>
    wide !== narrow &&
    wide.filters.length === 0 &&
    [0, 1, 2].every((at) => isVariable(wide.wanted[at] as string) || wide.wanted[at] === narrow.wanted[at]);
  const distinct = [...byKey.values()];
  return distinct.filter((join) => !distinct.some((other) => covers(other, join)));
}
