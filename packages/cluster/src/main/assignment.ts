/** The partitions that a member reports as its own when it joins the group. */
export interface Claim {
  readonly partitions: readonly number[];
  /** The group's generation when it got them. A member that was frozen reports an old one, and loses any conflict. */
  readonly generation: number;
}

/** Spreads the partitions evenly, and moves as few as that allows. */
export function assign(claims: ReadonlyMap<string, Claim>, partitions: number): Map<string, number[]> {
  const free = new Set(Array.from({ length: partitions }, (_, partition) => partition));
  const members = [...claims]
    .sort(([, a], [, b]) => b.generation - a.generation)
    .map(([member, claim]) => ({ member, own: claim.partitions.filter((partition) => free.delete(partition)) }))
    .sort((a, b) => b.own.length - a.own.length);
  const quotaOf = (rank: number) => Math.ceil((partitions - rank) / members.length);
  const unassigned = [...free, ...members.flatMap(({ own }, rank) => own.splice(quotaOf(rank)))];
  return new Map(
    members.map(({ member, own }, rank) => [member, [...own, ...unassigned.splice(0, quotaOf(rank) - own.length)]]),
  );
}
