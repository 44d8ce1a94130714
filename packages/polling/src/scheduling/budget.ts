/** What a round may spend: triples or seconds, or a share (0 to 1) of what fetching everything would cost. */
export type Budget = { readonly amount: number } | { readonly share: number };

/** No request is free, even for an empty document. */
export const MIN_COST = { documents: 1, queries: 1e-6 } as const;

/** Sums of seconds are inexact: 0.1 and 0.2 must fit into 0.3. */
export const ROUNDING = 1e-9;

/** What a round may spend after repaying debt. At most half the budget goes to debt, so that polling never stops. */
export const allowanceOf = (budget: number, debt: number): number => budget - Math.min(debt, budget / 2);
