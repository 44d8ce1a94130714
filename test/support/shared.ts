import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const folder = process.env.SLUICE_TEST_DATA ?? fileURLToPath(new URL('../../../shared/data', import.meta.url));

/** Real data and public suites are not part of the project: tests that read them skip where they are absent. */
export const hasRealData = existsSync(folder);

export const realData = (...path: string[]) => join(folder, ...path);
