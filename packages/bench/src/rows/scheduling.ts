import type { Row } from '../bench.ts';

export const scheduling: Row = () => Promise.resolve([]);
