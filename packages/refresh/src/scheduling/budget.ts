/** What a round may spend: triples or seconds, or a share (0 to 1) of what fetching everything would cost. */
export type Budget = { readonly amount: number } | { readonly share: number };
