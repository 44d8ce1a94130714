import type { Seal } from '../secrets.ts';
import type { Context } from './context.ts';

export interface QueryDefinition {
  readonly query: string;
}

export class QueryRegistry {
  constructor(_context: Context, _seal: Seal, _onResults: (queries: number[]) => void) {}
  async start(): Promise<void> {}
  async put(_source: string, _id: string, _definition: QueryDefinition): Promise<boolean> {
    return true;
  }
  async remove(_source: string, _id: string): Promise<void> {}
  async stop(): Promise<void> {}
}
