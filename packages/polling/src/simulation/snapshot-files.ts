import { fingerprint, SluiceError, statOf } from '@sluice/base';
import { CrawlData, findCrawls } from '@sluice/observatory';
import type { Malformed, Triple } from '@sluice/rdf';
import { profileOf } from '../scheduling/index.ts';
import type { Snapshots } from './documents.ts';
import { distanceOf, type Version } from './version.ts';

type Warn = (message: string) => void;

const UNREACHABLE: Version = { members: new Float64Array(), profile: { links: [], sets: [] } };

/** A file is one snapshot, and so is a crawl's folder. A folder of crawls is several, oldest first. */
const snapshotsAt = (path: string): { name: string; files: readonly string[] }[] =>
  statOf(path)?.isDirectory()
    ? findCrawls([path]).map(({ folder, files }) => ({ name: folder, files: files.data }))
    : [{ name: path, files: [path] }];

/** Reads a snapshot's files into `data`, and says what was skipped. */
async function readSnapshot(data: CrawlData, name: string, files: readonly string[], warn: Warn): Promise<void> {
  let first: Malformed | undefined;
  let skipped = 0;
  const onMalformed = (line: Malformed): void => {
    first ??= line;
    skipped++;
  };
  for (const file of files) await data.read(file, { onMalformed });
  const problem = first && `${first.file}, line ${first.line}: ${first.reason}`;
  if (data.quads === 0 && (files.length === 0 || data.graphless > 0 || problem)) {
    const cause = data.graphless > 0 ? 'no statement has an IRI as its graph' : (problem ?? 'it has no data.nq');
    throw new SluiceError(
      'snapshot-invalid',
      `${name} holds no document (${cause}). A snapshot is N-Quads whose graph names are the documents' URLs.`,
    );
  }
  if (data.quads === 0) warn(`${name} is empty, so every document counts as unreachable in it.`);
  if (problem) warn(`Malformed lines skipped in ${name}: ${skipped}. The first is ${problem}`);
  if (data.graphless > 0) warn(`Statements skipped in ${name}, with no IRI as their graph: ${data.graphless}.`);
}

function versionOf(size: number, pages: Iterable<readonly Triple[]>, isPolled: (url: string) => boolean): Version {
  const members = new Float64Array(size);
  let at = 0;
  function* triples(): Generator<Triple> {
    for (const page of pages) {
      for (const triple of page) {
        members[at++] = fingerprint(triple);
        yield triple;
      }
    }
  }
  const profile = profileOf(triples(), isPolled);
  return { members: members.sort(), profile };
}

/** Keeps 8 bytes for each triple of each distinct version. A document that a snapshot lacks is empty in it. */
export async function readSnapshots(paths: readonly string[], warn: Warn): Promise<Snapshots> {
  const urls = new Set<string>();
  const snapshots: Map<string, Version>[] = [];
  const urlOf = (graph: string): string => {
    if (!urls.has(graph)) urls.add(Buffer.from(graph).toString());
    return graph;
  };
  for (const { name, files } of paths.flatMap(snapshotsAt)) {
    const data = new CrawlData(urlOf);
    const snapshot = new Map<string, Version>();
    try {
      await readSnapshot(data, name, files, warn);
      for await (const { url, graph } of data.documents(() => true, { warn })) {
        if (!graph) continue;
        const version = versionOf(graph.size, graph.pages, (link) => urls.has(link));
        const before = snapshots.at(-1)?.get(url);
        snapshot.set(Buffer.from(url).toString(), before && distanceOf(before, version) === 0 ? before : version);
      }
    } finally {
      data.close();
    }
    snapshots.push(snapshot);
  }
  // A graph of nothing but a crawler's headers is no document.
  const documents = [...urls].filter((url) => snapshots.some((snapshot) => snapshot.has(url))).sort();
  return { urls: documents, versions: snapshots.map((one) => documents.map((url) => one.get(url) ?? UNREACHABLE)) };
}
