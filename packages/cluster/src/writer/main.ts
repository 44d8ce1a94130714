// The entry point of the writer thread in a cluster's worker.
import { runWriterThread } from '@sluice/service/writer-thread';
import type { WriterStart } from '../common/protocol.ts';
import { ClusterWriter } from './cluster-writer.ts';

runWriterThread((parts, data) => new ClusterWriter(parts, data as WriterStart));
