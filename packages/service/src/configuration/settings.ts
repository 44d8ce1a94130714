import { codeOf, messageOf, SluiceError, UsageError } from '@sluice/base';
import { checkForSource, type Design, type Potential } from '@sluice/engine';
import { contactAdvice } from '@sluice/http';
import { Interest } from '@sluice/interests';
import { checkAddress, type SparqlAddress } from '@sluice/propagator';
import { decodeText } from '@sluice/rdf';
import { readFileSync, statSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { resolve } from 'node:path';
import type { z } from 'zod';
import { type ClusterSettings, clusterSettingsOf } from './cluster.ts';
import { documentList } from './document-list.ts';
import { modeOfNew } from './preset.ts';
import { configuration } from './schema.ts';
import { type Source, sourceOf } from './sources.ts';
import type { webhook } from './values.ts';

type Parsed = z.output<typeof configuration>;
type Login = { user?: string; password?: string; token?: string };
export type Path = readonly PropertyKey[];

export type Webhook = z.output<typeof webhook>;
export type Limits = Parsed['limits'];

/**
 * A subscription as the file or the API defines it. For an existing one, a key that is left out keeps its value, and
 * null removes the value.
 */
export interface Definition {
  readonly source?: string;
  /** The query's text. */
  readonly interest?: string;
  readonly target?: string | null;
  readonly graph?: string | null;
  readonly potential?: Potential;
  readonly webhook?: Webhook | null;
}

/** A checked configuration, as plain data. Paths are absolute, times in milliseconds and sizes in bytes. */
export interface Settings extends Omit<Parsed, 'sources' | 'targets' | 'subscriptions' | 'cluster'> {
  readonly cluster?: ClusterSettings;
  readonly sources: ReadonlyMap<string, Source>;
  readonly targets: ReadonlyMap<string, SparqlAddress>;
  readonly subscriptions: ReadonlyMap<string, Definition>;
  /** The subscriptions for which a preset has fallen back on local mode. They are counted before they are built. */
  readonly fallbacks: ReadonlySet<string>;
  /** To be logged at the start. */
  readonly notices: readonly string[];
}

/** Where a configuration came from. */
export interface ConfigurationContext {
  /** Paths are relative to this. */
  readonly folder: string;
  /** Names the file and the line of a key. */
  locate(path: Path): string;
  /** Turns a subscription's `interest` into the query's text. By default, the value is the name of a file. */
  interestOf?(value: string): string;
  readonly notices?: readonly string[];
}

const MAX_FILE_BYTES = 16e6;

export const isLoopback = (host: string): boolean =>
  ['localhost', '::1', '[::1]'].includes(host.toLowerCase()) || (isIPv4(host) && host.startsWith('127.'));

export function readText(file: string): string {
  try {
    const stats = statSync(file);
    if (stats.isDirectory()) throw new Error('it is a folder');
    if (stats.size > MAX_FILE_BYTES || stats.isCharacterDevice()) throw new Error('it is larger than 16 MB');
    return decodeText(readFileSync(file), file);
  } catch (error) {
    if (error instanceof SluiceError) throw new UsageError(error.code, error.message);
    const reason = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new UsageError('file-unreadable', `Cannot read ${file}: ${reason}.`);
  }
}

export const unknownName = (kind: string, name: string, known: Iterable<string>): UsageError =>
  new UsageError(`${kind}-unknown`, `There is no ${kind} "${name}". There are: ${[...known].join(', ') || 'none'}.`);

function faultsOf(issue: z.core.$ZodIssue): [Path, string][] {
  if (issue.code === 'invalid_key') return [[issue.path, issue.issues[0]?.message ?? issue.message]];
  if (issue.code !== 'unrecognized_keys')
    return [[issue.path, issue.input === undefined ? 'It is missing.' : issue.message]];
  return issue.keys.map((key) => [[...issue.path, key], 'There is no such key.']);
}

function withCredentials<Keys extends Login>({ user, password = '', token, ...rest }: Keys) {
  return {
    ...rest,
    credentials: token !== undefined ? { token } : user === undefined ? undefined : { user, password },
  };
}

/** Checks a configuration. Throws a `UsageError` that says where each mistake is. */
export function settingsOf(
  input: unknown,
  { folder, locate, interestOf, notices = [] }: ConfigurationContext,
): Settings {
  const invalid = (faults: [Path, string][]): UsageError => {
    const lines = faults.map(([path, fault]) => [locate(path), path.join('.'), fault].filter(Boolean).join(': '));
    return new UsageError('bad-configuration', lines.slice(0, 10).join('\n'));
  };
  function at<Result>(path: Path, work: () => Result): Result {
    try {
      return work();
    } catch (error) {
      throw error instanceof UsageError ? invalid([[path, error.message]]) : error;
    }
  }

  const result = configuration.safeParse(input, { reportInput: true });
  // An unknown key comes first, since it is often why another is missing.
  const isUnknown = ({ code }: z.core.$ZodIssue) => Number(code === 'unrecognized_keys');
  if (!result.success) throw invalid(result.error.issues.sort((a, b) => isUnknown(b) - isUnknown(a)).flatMap(faultsOf));
  const parsed = result.data;
  if (parsed.adminToken === undefined && !isLoopback(parsed.listen.host)) {
    throw invalid([[['listen'], 'Other machines can reach this address. Set adminToken, or listen on 127.0.0.1.']]);
  }
  if (parsed.adminToken === undefined && parsed.publicUrl !== undefined) {
    throw invalid([[['publicUrl'], 'Other machines can reach the service through a proxy. Set adminToken.']]);
  }

  const sources = mapOf(parsed.sources, (keys, name) =>
    sourceOf(keys, { name, credentials: withCredentials(keys).credentials }, folder),
  );
  const locations = [...sources].flatMap(([name, source]) => {
    if (source.kind === 'documents')
      return [...at(['sources', name, 'documents'], documentList(source, readText)).keys()];
    return source.kind === 'feed' ? [source.changesets, source.endpoint, ...source.initial] : [source.endpoint];
  });
  const contact = parsed.contact ?? process.env.SLUICE_CONTACT;
  const advice = contactAdvice(locations, contact);
  const targets = mapOf(parsed.targets, (target): SparqlAddress => ({ kind: 'sparql', ...withCredentials(target) }));
  const warnings = advice ? [`${advice} The key "contact" does the same.`] : [];
  const fallbacks = new Set<string>();
  const subscriptions = mapOf(parsed.subscriptions, (subscription, name): Definition => {
    const { source, target = null, graph = null, webhook = null } = subscription;
    at(['subscriptions', name], () => checkReferences({ source, target, graph }, { sources, targets }));
    const interest = at(['subscriptions', name, 'interest'], () => {
      const text = interestOf?.(subscription.interest) ?? readText(resolve(folder, subscription.interest));
      // An invalid interest is refused later, and only if the subscription does not have it already.
      return Interest.reopen(text);
    });
    const {
      potential,
      isFallback,
      warnings: ofMode,
    } = at(['subscriptions', name], () => modeOfNew(name, interest, sources.get(source), subscription.potential));
    if (isFallback) fallbacks.add(name);
    warnings.push(...ofMode, ...interest.warnings.map((warning) => `${name}: ${warning}`));
    at(['subscriptions', name, 'potential'], () => checkPotential(name, { interest, potential }, sources.get(source)));
    return { source, interest: interest.text, target, graph, potential, webhook };
  });
  return {
    ...parsed,
    contact,
    fallbacks,
    state: resolve(folder, parsed.state),
    cluster: at(['cluster'], () => parsed.cluster && clusterSettingsOf(parsed.cluster, folder)),
    sources,
    targets,
    subscriptions,
    notices: [...notices, ...warnings],
  };
}

export function checkReferences(
  { source, target, graph }: { source: string; target: string | null; graph: string | null },
  { sources, targets }: Pick<Settings, 'sources' | 'targets'>,
): void {
  if (!sources.has(source)) throw unknownName('source', source, sources.keys());
  if (target === null && graph !== null) throw new UsageError('target-absent', 'A graph goes with a target.');
  if (target === null) return;
  const address = targets.get(target);
  if (!address) throw unknownName('target', target, targets.keys());
  checkAddress({ ...address, graph: graph ?? undefined });
}

export function checkPotential(name: string, { interest, potential }: Design, source: Source | undefined): void {
  if (potential === 'local') return;
  if (source?.kind === 'feed') return checkForSource(new Map([[name, interest]]), source.endpoint);
  throw new UsageError('potential-polled', 'The state holds a polled source whole. Leave "potential" at "local".');
}

const mapOf = <From, To>(record: Record<string, From>, convert: (value: From, name: string) => To): Map<string, To> =>
  new Map(Object.entries(record).map(([name, value]) => [name, convert(value, name)]));
