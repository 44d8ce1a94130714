import { codeOf, messageOf, SluiceError, syncFolder, UsageError } from '@sluice/base';
import { serialText, type Triple } from '@sluice/rdf';
import type { Delivery, Tables } from '@sluice/store';
import { mkdir, open, readdir, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { DeliveryAttempt, Target } from './target.ts';

const POINTER = 'lastPublishedFile.txt';
/** This file names the state and the subscription that the feed belongs to. */
const OWNER = '.sluice-feed';
/** Each file is written under this name, and renamed when it is complete. */
const PARTIAL = '.sluice-partial';
const OWN_PART = /^(\d{6,})\.(?:removed|added)\.nt\.gz$/;
const PART_OF_A_FEED =
  /^(lastPublishedFile\.txt|\.sluice-feed|\d{4}(\.tar\.gz)?|\d+\.(removed|added|clear|reinserted)\..*)$/;
const ENTRIES_PER_POINTER = 100;

const ownerOf = (tables: Tables, subscription: number): string => `${tables.deliveries.stateId()} ${subscription}`;

async function ignoringMissing<Result>(reading: Promise<Result>): Promise<Result | undefined> {
  return reading.catch((error: unknown) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)));
}

const textOf = async (file: string): Promise<string | undefined> =>
  (await ignoringMissing(readFile(file, 'utf8')))?.trim();

async function inFolder<Result>(folder: string, work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    if (codeOf(error) === 'ENOTDIR')
      throw new UsageError('feed-unwritable', `${folder} is not a folder, so it cannot take changesets.`);
    throw new SluiceError('feed-unwritable', `Cannot write changesets to ${folder}: ${messageOf(error)}`);
  }
}

/** Returns whether the folder holds this subscription's feed. Throws if it holds any other feed. */
export function checkFolder(folder: string, tables: Tables, subscription?: number): Promise<boolean> {
  return inFolder(folder, async () => {
    if (subscription && (await textOf(join(folder, OWNER))) === ownerOf(tables, subscription)) return true;
    const found = (await ignoringMissing(readdir(folder)))?.filter((name) => PART_OF_A_FEED.test(name)) ?? [];
    // "rm *" leaves only the owner file, so such a folder counts as empty.
    if (found.every((name) => name === OWNER)) return false;
    throw new UsageError(
      'feed-foreign',
      `${folder} already holds another feed (${found.at(-1)}). Give an empty folder, or the --state that wrote it.`,
    );
  });
}

/** Gzip members can be concatenated, so a file of any size is compressed a page at a time. */
async function* gzipped(pages: Iterable<readonly Triple[]>): AsyncGenerator<Buffer> {
  for (const page of pages) if (page.length > 0) yield await promisify(gzip)(`${page.join('\n')}\n`);
}

/**
 * Publishes one subscription's change log to a folder, as a flat DBpedia Live feed. Each changeset has the number of
 * its log entry. The folder's pointer file, and not the state, says how far the feed has got.
 */
export class FileTarget implements Target {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async deliver(attempt: DeliveryAttempt): Promise<void> {
    for (const delivery of attempt.deliveries) await inFolder(this.#folder, () => this.#publish(attempt, delivery));
  }

  async #publish(attempt: DeliveryAttempt, delivery: Delivery): Promise<void> {
    const { tables } = attempt;
    const { subscription, newest } = delivery;
    if (!(await checkFolder(this.#folder, tables, subscription))) {
      await mkdir(this.#folder, { recursive: true });
      await this.#write(OWNER, [`${ownerOf(tables, subscription)}\n`]);
    }
    let published = Number((await textOf(join(this.#folder, POINTER))) ?? 0);
    if (published === newest) return;
    const isInLog = tables.log.reaches(subscription, published);
    if (!isInLog && published !== 0) {
      const fault = `The feed in ${this.#folder} ends where the change log cannot go on`;
      throw new SluiceError(
        'feed-astray',
        `${fault}. Empty the folder, and the feed starts again with the whole replica.`,
      );
    }

    await attempt.begin([{ ...delivery, delivered: published }]);
    if (!isInLog) {
      await this.#removeParts();
      await this.#write(`${serialText(newest)}.added.nt.gz`, this.#replica(attempt, subscription));
      return this.#writePointer(newest);
    }
    while (published < newest) {
      for (const entry of tables.log.entries(subscription, published, ENTRIES_PER_POINTER)) {
        published = entry.entry;
        for (const part of ['removed', 'added'] as const) {
          if (entry[part] === 0) continue;
          await this.#write(
            `${serialText(published)}.${part}.nt.gz`,
            gzipped(partOf(tables, subscription, published, part)),
          );
          attempt.onProgress(entry[part]);
        }
      }
      await this.#writePointer(published);
    }
  }

  /** The whole replica, gzipped. An empty replica also gives a file, since the feed begins with it. */
  async *#replica({ tables, onProgress }: DeliveryAttempt, subscription: number): AsyncGenerator<Buffer> {
    yield await promisify(gzip)('');
    for (const page of tables.replicas.pages(subscription)) {
      yield* gzipped([page]);
      onProgress(page.length);
    }
  }

  /** Removes the files of an interrupted earlier start, which readers would take for part of the feed. */
  async #removeParts(): Promise<void> {
    for (const name of await readdir(this.#folder)) if (OWN_PART.test(name)) await rm(join(this.#folder, name));
  }

  /** The folder is synced first, so that after a power cut the pointer cannot name files that were lost. */
  async #writePointer(entry: number): Promise<void> {
    await syncFolder(this.#folder);
    await this.#write(POINTER, [`${serialText(entry)}\n`]);
  }

  async #write(name: string, content: AsyncIterable<Buffer> | Iterable<string>): Promise<void> {
    const partial = join(this.#folder, PARTIAL);
    const file = await open(partial, 'w');
    try {
      for await (const chunk of content) await file.appendFile(chunk);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(partial, join(this.#folder, name));
  }
}

function* partOf(tables: Tables, subscription: number, entry: number, part: 'removed' | 'added') {
  for (const piece of tables.log.pieces(subscription, entry)) yield piece[part];
}
