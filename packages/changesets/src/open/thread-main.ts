// The reading thread's entry point.
import { codeOf, messageOf } from '@sluice/base';
import type { Edit } from '@sluice/rdf';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { openFeed } from './formats.ts';
import { dumpAdditions } from './initial-data.ts';
import {
  CHARACTERS_AHEAD,
  PACKET_CHARACTERS,
  type ReadJob,
  type ThreadMessage,
  type ThreadOrder,
} from './thread-messages.ts';

const port = parentPort as MessagePort;
const packets = workerData as MessagePort;
let packet: ThreadMessage[] = [];
let size = 0;
/** The sizes of the packets that have not been taken yet, and their sum. */
const sizesAhead: number[] = [];
let ahead = 0;
let onRoom: (() => void) | undefined;
let isStopped = false;

function send(): void {
  packets.postMessage(packet);
  packet = [];
  sizesAhead.push(size);
  ahead += size;
  size = 0;
}

async function sendEdits(edits: AsyncIterable<Edit> | Iterable<Edit>): Promise<void> {
  for await (const edit of edits) {
    packet.push({ kind: 'edit', edit });
    size += (edit.action === 'clear' ? edit.subjects : edit.triples).reduce((sum, text) => sum + text.length, 1000);
    size += edit.malformed.reduce((sum, { file, reason }) => sum + file.length + reason.length, 0);
    if (size >= PACKET_CHARACTERS) send();
    while (ahead >= CHARACTERS_AHEAD && !isStopped) await new Promise<void>((resolve) => (onRoom = resolve));
    if (isStopped) throw new Error('Stopped');
  }
}

async function read(job: ReadJob): Promise<void> {
  const warn = (message: string) => void packet.push({ kind: 'warning', message });
  if ('initial' in job) {
    const onProgress = (done: number, total: number | undefined) => void packet.push({ kind: 'progress', done, total });
    return sendEdits(dumpAdditions(job.initial, { ...job.request, warn, onProgress }));
  }
  const feed = await openFeed({ ...job.feed, warn });
  try {
    const onTotal = (total: number) => void packet.push({ kind: 'progress', done: 0, total });
    for await (const { edits, ...cursor } of feed.changesets({ ...job.request, onTotal })) {
      packet.push({ kind: 'begin', cursor });
      await sendEdits(edits);
      packet.push({ kind: 'end' });
    }
  } finally {
    await feed.close();
  }
}

async function run(job: ReadJob): Promise<void> {
  try {
    await read(job);
    packet.push({ kind: 'done' });
  } catch (error) {
    packet.push({ kind: 'failure', name: (error as Error).name, code: codeOf(error), message: messageOf(error) });
  }
  send();
  port.close();
}

let running: Promise<void> | undefined;

port.on('message', (order: ThreadOrder) => {
  if (typeof order === 'number') for (const size of sizesAhead.splice(0, order)) ahead -= size;
  else if (order === 'stop') isStopped = true;
  else running = run(order);
  if (!running) port.close();
  onRoom?.();
});
