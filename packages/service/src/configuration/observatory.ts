import { z } from 'zod';

export const observatory = z.strictObject({});
