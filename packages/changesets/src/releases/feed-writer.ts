import { codeOf, replaceFile, SluiceError, syncFolder, UsageError } from '@sluice/base';
import { type Triple, writeTriples } from '@sluice/rdf';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { POINTER, roleOf } from '../dbpedia-live/layout.ts';
import { formatPosition, isDated, parsePosition, type Position, stemOf } from '../dbpedia-live/position.ts';
import { listRoot } from '../dbpedia-live/root-listing.ts';
import { LocalFolder } from '../files/local-folder.ts';

/**
 * The hidden folder that holds the lock, the record of the last changeset, and the next changeset while it is written.
 */
export const WORK_FOLDER = '.sluice-diff';
const LOCK = 'lock';
const LAST = 'last.json';
const STAGE = 'next';
const PARTS = ['removed', 'added'] as const;

/** A changeset, with the hashes of the graphs that it leads from and to. */
interface AppendRecord {
  readonly position: string;
  readonly from: string;
  readonly to: string;
}

type Parts = Partial<Record<(typeof PARTS)[number], AsyncIterable<readonly Triple[]>>>;

/**
 * Appends a changeset to a local feed in DBpedia Live's layout, and holds the feed's lock from `open` to `close`. A
 * changeset is written to a staging folder, and counts as published once its record is there too. Moving it into place
 * can be repeated, so the next writer finishes what a crash cut short.
 */
export class FeedWriter {
  readonly #folder: string;
  readonly #workFolder: string;
  readonly #stage: string;
  #end: Position | undefined;

  private constructor(folder: string) {
    this.#folder = folder;
    this.#workFolder = join(folder, WORK_FOLDER);
    this.#stage = join(this.#workFolder, STAGE);
  }

  static async open(folder: string, warn: (message: string) => void, signal: AbortSignal): Promise<FeedWriter> {
    mkdirSync(folder, { recursive: true });
    if (existsSync(join(folder, '.sluice-feed'))) {
      throw new UsageError('feed-foreign', `${folder} holds the changes of a subscription. Give another folder.`);
    }
    const writer = new FeedWriter(folder);
    // Before anything is written, so that a folder which is no feed is left as it is.
    if (!existsSync(writer.#workFolder)) await endOf(folder, () => undefined, signal);
    mkdirSync(writer.#workFolder, { recursive: true });
    lock(join(writer.#workFolder, LOCK), folder);
    try {
      await writer.#publishStaged();
      writer.#end = await endOf(folder, warn, signal);
      return writer;
    } catch (error) {
      writer.close();
      throw error;
    }
  }

  /** The record of the feed's last changeset, if `sluice diff` wrote that. */
  lastRecord(): AppendRecord | undefined {
    const step = readRecord(join(this.#workFolder, LAST));
    return this.#end && step?.position === formatPosition(this.#end) ? step : undefined;
  }

  /** Returns the new changeset's position. */
  async append(parts: Parts, graphs: Omit<AppendRecord, 'position'>): Promise<string> {
    const next = successorOf(this.#end);
    const position = formatPosition(next);
    this.#checkFree(next);
    mkdirSync(this.#stage);
    for (const part of PARTS) if (parts[part]) await writeTriples(join(this.#stage, `${part}.nt.gz`), parts[part]);
    await replaceFile(join(this.#stage, LAST), [`${JSON.stringify({ position, ...graphs })}\n`]);
    await this.#publishStaged();
    return position;
  }

  close(): void {
    if (!existsSync(join(this.#stage, LAST))) rmSync(this.#stage, { recursive: true, force: true });
    rmSync(join(this.#workFolder, LOCK), { force: true });
  }

  #checkFree(next: Position): void {
    const folder = dirname(join(this.#folder, stemOf(next)));
    const taken = (existsSync(folder) ? readdirSync(folder) : []).find((name) => {
      const role = roleOf(name, next.hour);
      return role?.kind === 'part' && role.serial >= next.serial;
    });
    if (taken === undefined) return;
    const problem = `${join(folder, taken)} lies past the changeset that ${POINTER} names`;
    throw new SluiceError('feed-astray', `${problem}. Announce it there, or remove it.`);
  }

  async #publishStaged(): Promise<void> {
    const step = readRecord(join(this.#stage, LAST));
    if (step) {
      const stem = join(this.#folder, stemOf(parsePosition(step.position) as Position));
      mkdirSync(dirname(stem), { recursive: true });
      for (const part of PARTS) {
        const staged = join(this.#stage, `${part}.nt.gz`);
        if (existsSync(staged)) renameSync(staged, `${stem}.${part}.nt.gz`);
      }
      await syncFolder(dirname(stem));
      await replaceFile(join(this.#folder, POINTER), [`${step.position}\n`]);
      renameSync(join(this.#stage, LAST), join(this.#workFolder, LAST));
    }
    rmSync(this.#stage, { recursive: true, force: true });
  }
}

function readRecord(path: string): AppendRecord | undefined {
  if (!existsSync(path)) return undefined;
  const [, position = '', from = '', to = ''] =
    /^\{"position":"([\d-]+)","from":"(\w+)","to":"(\w+)"\}\s*$/.exec(readFileSync(path, 'utf8')) ?? [];
  if (parsePosition(position)) return { position, from, to };
  throw new SluiceError('file-corrupt', `${path} is damaged. Delete it: the feed itself does not need it.`);
}

async function endOf(
  path: string,
  warn: (message: string) => void,
  signal: AbortSignal,
): Promise<Position | undefined> {
  if (readdirSync(path).every((name) => name.startsWith('.') || /^(readme|licen[cs]e|index\.html)/i.test(name))) return;
  const {
    announced,
    items = [],
    dated,
  } = await listRoot({ folder: new LocalFolder(path), warn, signal }).catch((error: unknown) => {
    if (codeOf(error) !== 'not-a-feed') throw error;
    const problem = `${path} holds other files, and no feed to append to`;
    throw new UsageError('not-a-feed', `${problem}. Give a new or empty folder.`, { cause: error });
  });
  if (announced) return announced;
  const serials = items.flatMap((item) => (item.kind === 'part' ? item.serial : []));
  if (!dated && serials.length === items.length) return { hour: '', serial: serials.reduce((a, b) => Math.max(a, b)) };
  throw new UsageError('bad-pointer', `${path} has no ${POINTER}. Write one that names its newest changeset.`);
}

/** A new feed is flat, and starts at 1, so that a follower without an index has a position to start after. */
function successorOf(end: Position = { hour: '', serial: 0 }): Position {
  const hour = new Date().toISOString().slice(0, 13).replace('T', '-');
  return isDated(end) && hour > end.hour ? { hour, serial: 0 } : { hour: end.hour, serial: end.serial + 1 };
}

/** A lock whose process has died on this machine is taken over. */
function lock(path: string, folder: string): void {
  try {
    writeFileSync(path, `${process.pid} ${hostname()}`, { flag: 'wx' });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    const [pid, host] = readFileSync(path, 'utf8').split(' ');
    if (host !== hostname() || isRunning(Number(pid))) {
      const problem = `Another sluice diff is writing to ${folder}`;
      throw new SluiceError('feed-locked', `${problem}. Wait for it. If there is none, delete ${path}.`);
    }
    rmSync(path, { force: true });
    lock(path, folder);
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== 'ESRCH';
  }
}
