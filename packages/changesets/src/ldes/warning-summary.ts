const REBUILD = 'To be exact, build the replica again with --rebuild.';

/** Each message is followed by a count and an example. */
const MESSAGES = {
  unowned: 'Triples that belong to no member of the stream are left out',
  unfollowed: 'Links that are not relations of their page, or lead to no HTTP address, are not followed',
  absentParts: "Parts that the stream's shape requires are on neither their page nor its server, and are left out",
  mergedParts: 'Several versions on one page share a description, so values of older ones may stay',
  undeclaredVersions: 'Members look like versions, but the stream has no ldes:versionOfPath, so all of them are kept',
  noEntity: 'Members have no value at ldes:versionOfPath, so they are kept as they are, and replace nothing',
  severalEntities: 'Members have several values at ldes:versionOfPath, of which only the first counts',
  noTimestamp: 'Members have no time at ldes:timestampPath, so --after and --until do not apply to them',
  noSequence: 'Versions have no valid value at their sequence path, so they count as the oldest',
  mixedKinds: 'The values that order versions are of kinds that cannot be compared, so an older version may win',
  digitsAsText: 'Sequence numbers are strings, which are compared as text: "10" comes before "9"',
  ties: "The stream does not say which of an entity's newest versions is the later, so the member with the greater IRI counts",
  unfinalized: 'Members wait for their transaction to be finalized, and are not yet applied',
  unrecognised: 'Pages have changed other than by gaining members, and are applied again, whole',
  format1Members: `An earlier release began this state, and left out parts and deletions of this form. ${REBUILD} Members of this form`,
  format1Order: `An earlier release began this state, which orders these sequence values as text. ${REBUILD} Such values`,
};

/**
 * Collects the problems of one run that may make the replica differ from the source. Each kind gets one warning, with a
 * count and an example.
 */
export class WarningSummary {
  readonly #found = new Map<keyof typeof MESSAGES, { count: number; example: string }>();

  add(kind: keyof typeof MESSAGES, example: string, count = 1): void {
    const known = this.#found.get(kind);
    if (known) known.count += count;
    else this.#found.set(kind, { count, example });
  }

  get warnings(): string[] {
    return [...this.#found].map(([kind, { count, example }]) => {
      const shown = example.length > 500 ? `${example.slice(0, 500)}…` : example;
      return `${MESSAGES[kind]}: ${count}, such as ${shown}.`;
    });
  }
}
