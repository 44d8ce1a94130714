import type { Row } from '../bench.ts';

export const observatory: Row = () => Promise.resolve([]);
