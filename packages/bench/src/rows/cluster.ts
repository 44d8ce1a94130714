import type { Row } from '../bench.ts';

export const cluster: Row = () => Promise.resolve([]);
